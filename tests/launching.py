"""Starting programs on one rank or many."""

import os
import time

from rps_hpc.parallel.spawn import launcher


def wait_for(condition, seconds=150):
    give_up = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < give_up
        time.sleep(0.05)


def command_line(*words, ranks=1):
    return [*(launcher(ranks) if ranks > 1 else ()), *map(str, words)]


def launch_environment(extra=None):
    # Ranks outnumber cores here, and would spin against each other.
    crowded = {
        "MPIR_CVAR_ENABLE_HEAVY_YIELD": "1",
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
    }
    return os.environ | crowded | {name: str(value) for name, value in (extra or {}).items()}

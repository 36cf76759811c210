"""What srun must be told, for the MPI library that a job has loaded.

Only the job itself can find that out: its modules are not loaded where its script is written.
"""

import os
import re
import shlex
import shutil
from ctypes.util import find_library
from pathlib import Path

from rps_hpc.cli.slurm.submitting import ask
from rps_hpc.errors import BadInput
from rps_hpc.parallel.launch import mpi_library

_INTEL_PMI = "I_MPI_PMI_LIBRARY"


def _plugin_for(library: str) -> str:
    if "CRAY" in library.upper():
        return "default"
    if "Intel" in library and "pmix" in os.environ.get(_INTEL_PMI, ""):
        return "pmix"
    if not (version := re.search(r"Open MPI v(\d+)", library)):
        return "pmi2"
    if "pmix" in (offered := ask("srun", "--mpi=list")) or not offered:
        return "pmix"
    if int(version[1]) < 5:
        return "pmi2"
    raise BadInput(
        f"{library} needs srun's plugin pmix, and this SLURM has none. Load another MPI, or put "
        "mpirun in place of srun and its options in the job's script."
    )


def _pmi2_library() -> str:
    """Intel MPI loads it to speak to srun. It lies with SLURM's own libraries."""
    prefix = Path(shutil.which("srun") or "/usr/bin/srun").resolve().parents[1]
    places = ("lib*/libpmi2.so*", "lib*/*/libpmi2.so*")
    beside = next((path for place in places for path in sorted(prefix.glob(place))), None)
    if found := beside or find_library("pmi2"):
        return str(found)
    raise BadInput(
        f"Intel MPI needs SLURM's libpmi2.so under srun, and there is none under {str(prefix)!r}. "
        f"Set {_INTEL_PMI} to its path."
    )


def exports(plugin: str = "") -> str:
    """Return shell commands. Without the right plugin, srun's ranks cannot see each other."""
    if (library := mpi_library()) is None:
        raise BadInput(
            "This job has several ranks, but mpi4py finds no MPI library in it. "
            "Give rps slurm your site's with --module, or pip install mpich."
        )
    plugin = plugin or _plugin_for(library)
    variables = {} if plugin == "default" else {"SLURM_MPI_TYPE": plugin}
    if "Intel" in library and plugin == "pmi2" and _INTEL_PMI not in os.environ:
        variables[_INTEL_PMI] = _pmi2_library()
    return "\n".join(f"export {name}={shlex.quote(value)}" for name, value in variables.items())

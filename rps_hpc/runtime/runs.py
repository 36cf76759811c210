"""`run` and `resume`: a job from its keys to its folder."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from rps_hpc.config import load_config
from rps_hpc.errors import BadInput
from rps_hpc.parallel import as_comm, on_root
from rps_hpc.runtime.driving import Launch
from rps_hpc.runtime.planning import agree_on_config, agree_on_job
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.resources import require_memory
from rps_hpc.runtime.result import Result
from rps_hpc.runtime.resuming import CHANGEABLE, holds_this_run, resume_run
from rps_hpc.runtime.signals import catching_signals
from rps_hpc.runtime.starting import start_run


def run(
    source: str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    go_on: bool = False,
    quiet: bool = False,
    comm: Any = None,
    **keys: Any,
) -> Result:
    """Collective. Simulate a run file, a preset or `keys`, and store it in the folder `out`.

    Without `out`, the series is only returned. With it, a signal leaves a checkpoint and then
    ends the script: by KeyboardInterrupt for Ctrl-C, else with status 75.
    With `go_on`, a folder that holds this same run is resumed, so a script can simply run again.
    """

    if force and go_on:
        raise BadInput("force replaces a run, and go_on continues it. Give only one of them.")

    def work(launch: Launch) -> Result:
        if go_on and out is not None:
            config = on_root(launch.comm, lambda: load_config(source, keys))
            if on_root(launch.comm, lambda: holds_this_run(Path(out), config)):
                return resume_run(launch, Path(out), {n: getattr(config, n) for n in CHANGEABLE})
        job = agree_on_job(launch.comm, agree_on_config(launch.comm, source, keys))
        require_memory(launch.comm, job.config, job.memory)
        return start_run(launch, job, None if out is None else Path(out), force)

    return _launched(work, comm, quiet, catch=out is not None)


def resume(
    folder: str | os.PathLike[str],
    *,
    until: float | str | None = None,
    walltime: float | str | None = None,
    checkpoint_every: float | str | None = None,
    quiet: bool = False,
    comm: Any = None,
) -> Result:
    """Collective. Go on from the last good checkpoint, on any number of ranks.

    A later `until` extends the run. Keys that are left out keep their stored values.
    """
    changes = {"until": until, "walltime": walltime, "checkpoint_every": checkpoint_every}
    return _launched(
        lambda launch: resume_run(launch, Path(folder), changes), comm, quiet, catch=True
    )


def _launched(work: Callable[[Launch], Result], comm: Any, quiet: bool, catch: bool) -> Result:
    comm = as_comm(comm)
    with catching_signals(catch) as signals:
        result = work(Launch(comm, Reporter(comm, quiet), signals))
        signals.caught = int(comm.highest(signals.caught))
    signals.pass_on()
    return result

"""`check`: what a run would be and cost, without running it."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rps_hpc.errors import BadInput
from rps_hpc.parallel import as_comm, on_root, together
from rps_hpc.runtime.planning import agree_on_config, derived_values, make_job
from rps_hpc.runtime.resources import require_disk, require_memory
from rps_hpc.runtime.starts import open_start


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """Sizes are bytes over all ranks. `seconds` is good to a factor of about three."""

    config: dict[str, Any]
    derived: dict[str, Any]
    ranks: int
    steps: int
    records: int
    snapshots: int
    memory: int
    disk: int
    seconds: float
    warnings: tuple[str, ...]


def check(
    source: str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] = ".",
    ranks: int | None = None,
    comm: Any = None,
    **keys: Any,
) -> Estimate:
    """Collective. Raises BadInput where `run` would.

    With `ranks`, the run is meant for other machines, whose memory and disk are not checked.
    """
    if ranks is not None and (not isinstance(ranks, int) or ranks < 1):
        raise BadInput(f"ranks = {ranks!r} is not allowed: it must be a whole number, 1 or more.")
    comm = as_comm(comm)
    config = agree_on_config(comm, source, keys)
    with together(comm):
        job = make_job(config, ranks or comm.size)
    if ranks is None:
        require_memory(comm, job.config, job.memory)
        on_root(comm, lambda: require_disk(Path(out), job.config, job.disk()))
    with open_start(comm, job.config, job.plan):
        pass
    return Estimate(
        config=job.config.settings(),
        derived=derived_values(job.config, job.plan),
        ranks=job.ranks,
        steps=job.schedule.last,
        records=job.schedule.total(job.schedule.series),
        snapshots=job.schedule.total(job.schedule.snapshots),
        memory=job.memory,
        disk=job.disk(),
        seconds=job.seconds,
        warnings=job.warnings,
    )

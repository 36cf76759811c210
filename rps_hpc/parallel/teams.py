"""Splitting ranks into teams, and finding cores where there are no ranks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from math import ceil
from pathlib import Path

from rps_hpc.parallel.comm import Comm
from rps_hpc.parallel.launch import MPI_RANKS


@contextmanager
def team_of(comm: Comm, size: int) -> Iterator[Comm]:
    """Collective. This rank's team of `size` consecutive ranks."""
    if size == 1:
        yield Comm()
        return
    from rps_hpc.parallel.mpi import MpiComm

    team = comm.mpi.Split(comm.rank // size)
    yield MpiComm(team)
    team.Free()


def usable_cores() -> int:
    """Count those that this process may fill with workers. A rank of an MPI launch has one."""
    if any(name in os.environ for name in MPI_RANKS):
        return 1
    affinity = getattr(os, "sched_getaffinity", None)
    limits = [len(affinity(0)) if affinity else os.cpu_count() or 1]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    with suppress(OSError, ValueError):
        quota, period = Path("/sys/fs/cgroup/cpu.max").read_text().split()
        limits.append(ceil(int(quota) / int(period)))
    return max(1, min(limits))

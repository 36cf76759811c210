"""Splitting ranks into teams, and finding cores where there are no ranks."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from rps_hpc import system
from rps_hpc.parallel.comm import Comm
from rps_hpc.parallel.launch import MPI_RANKS, launch_variables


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
    if any(name in launch_variables() for name in MPI_RANKS):
        return 1
    limits = [system.core_count()]
    with suppress(KeyError, ValueError):
        limits.append(int(os.environ["SLURM_CPUS_PER_TASK"]))
    return max(1, min(limits))

"""Ranks as a two-dimensional grid, whose rows and columns each exchange among themselves."""

from functools import cache
from typing import Any

from rps_hpc.parallel.comm import Comm


def grid_groups(comm: Comm, height: int) -> tuple[Comm, Comm]:
    """Collective. This rank's row, and its column of `height` consecutive ranks.

    They are kept with `comm`, because MPI has only so many communicators to give.
    """
    if height == 1:
        return comm, Comm()
    if height == comm.size:
        return Comm(), comm
    from rps_hpc.parallel.mpi import MpiComm

    if comm.mpi.Get_attr(_groups_key()) is None:
        comm.mpi.Set_attr(_groups_key(), {})
    known: dict[int, Any] = comm.mpi.Get_attr(_groups_key())
    if height not in known:
        colours = divmod(comm.rank, height)
        known[height] = [MpiComm(comm.mpi.Split(colour, comm.rank)) for colour in colours]
    column, row = known[height]
    return row, column


@cache
def _groups_key() -> int:
    from mpi4py import MPI

    return MPI.Comm.Create_keyval()

"""Ranks as a two-dimensional grid, whose rows and columns each exchange among themselves."""

from rps_hpc.parallel.comm import Comm


def grid_groups(comm: Comm, height: int) -> tuple[Comm, Comm]:
    """Collective. Return this rank's row, and its column of `height` consecutive ranks.

    They are kept with `comm`, because MPI has only so many communicators to give.
    """
    if height == 1:
        return comm, Comm()
    if height == comm.size:
        return Comm(), comm
    from rps_hpc.parallel.mpi import MpiComm, kept_with

    known, key = kept_with(comm), ("grid", height)
    if key not in known:
        colours = divmod(comm.rank, height)
        known[key] = [MpiComm(comm.mpi.Split(colour, comm.rank)) for colour in colours]
    column, row = known[key]
    return row, column

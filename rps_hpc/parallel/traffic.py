"""Counting what a rank sends. Importing this module starts MPI."""

from typing import Any

from mpi4py import MPI

from rps_hpc.parallel.comm import Comm
from rps_hpc.parallel.mpi import MpiComm


class Traffic(MPI.Intracomm):
    """A communicator that counts halos and transposes, but not reductions of a few numbers."""

    messages = sent = 0

    def Sendrecv(self, sendbuf: Any, *args: Any, **options: Any) -> None:
        self.messages += 1
        self.sent += sendbuf.nbytes
        super().Sendrecv(sendbuf, *args, **options)

    def Alltoallw(self, sendbuf: Any, recvbuf: Any) -> None:
        _, (counts, _), kinds = sendbuf
        sizes = [count * kind.Get_size() for count, kind in zip(counts, kinds, strict=True)]
        del sizes[self.rank]
        self.messages += sum(size > 0 for size in sizes)
        self.sent += sum(sizes)
        super().Alltoallw(sendbuf, recvbuf)


def counted(comm: Comm) -> tuple[Comm, Traffic]:
    """Return a Comm of the same ranks, and the Traffic that counts what it sends."""
    traffic = Traffic(comm.mpi)
    return MpiComm(traffic), traffic

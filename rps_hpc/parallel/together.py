"""Work that some ranks do, or may fail at, with an outcome that all ranks share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import cast

from rps_hpc.errors import BadInput, RunFailed, in_words
from rps_hpc.parallel.comm import Comm, T


@contextmanager
def together(comm: Comm) -> Iterator[None]:
    """Collective. What the block raises on any rank, it raises on all. It must not communicate."""
    error: BaseException | None = None
    try:
        yield
    except (Exception, SystemExit) as caught:
        error = caught
    if comm.any(error is not None):
        shared = next(filter(None, comm.gather_all(error and _shareable(error, comm))))
        raise shared from (None if shared is error else error)


def _shareable(error: BaseException, comm: Comm) -> BaseException:
    if isinstance(error, BadInput | RunFailed | SystemExit):
        return error
    where = f" (on rank {comm.rank})" if comm.size > 1 else ""
    return RunFailed(f"{in_words(error)}{where}")


def on_root(comm: Comm, work: Callable[[], T]) -> T:
    """Collective. Rank 0 does the work; all ranks get its result or its error."""
    result = None
    with together(comm):
        if comm.rank == 0:
            result = work()
    return cast(T, comm.broadcast(result))


def in_turns(comm: Comm, work: Callable[[], object]) -> None:
    """Collective. Rank 0 does the work, then one rank of each other node.

    Compiling this way fills numba's cache without a race, be it shared or local to a node.
    """
    leads_node = comm.node().rank == 0
    for mine in (comm.rank == 0, leads_node and comm.rank > 0):
        with together(comm):
            try:
                if mine:
                    work()
            finally:
                comm.rest()

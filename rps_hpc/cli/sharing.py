"""Frames shared out over this machine's cores or over ranks, with a progress bar."""

import argparse
import multiprocessing
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from signal import SIG_IGN, SIGINT, signal
from typing import Any

from rps_analysis.data.mapping import InPool, Mapper
from rps_hpc.cli.analysing import declining
from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.parallel import Comm, together
from rps_hpc.runtime.reporting import Reporter

Work = Callable[[Any], Any]


def _over_ranks(comm: Comm, work: Work, items: Sequence[Any]) -> Iterator[Any]:
    """Collective, for each round of one item per rank. Every rank gets every result."""
    for first in range(0, len(items), comm.size):
        with together(comm), declining():
            mine = [work(items[first + comm.rank])] if first + comm.rank < len(items) else []
        for theirs in comm.gather_all(mine):
            yield from theirs


def _with_progress(mapper: Any, reporter: Reporter, work: Work, items: Sequence[Any]) -> Any:
    return reporter.bar(
        iterable=mapper(work, items), total=len(items), unit=" frames", delay=2, leave=False
    )


@contextmanager
def sharing(args: argparse.Namespace, comm: Comm) -> Iterator[Mapper]:
    """Under MPI the mapper is collective: all ranks make the same calls and take every result."""
    if args.jobs > 1 and comm.size > 1:
        raise BadInput(
            f"jobs = {args.jobs} under {comm.size} ranks would share twice. Use one way."
        )
    mapper: Any = partial(_over_ranks, comm) if comm.size > 1 else map
    with ExitStack() as stack:
        if (jobs := min(args.jobs, max(2, os.cpu_count() or 1))) > 1:
            # A forked child would inherit HDF5's state. Ctrl-C is for the parent to answer.
            context = multiprocessing.get_context("spawn")
            pool = ProcessPoolExecutor(jobs, context, signal, (SIGINT, SIG_IGN))
            stack.callback(pool.shutdown, cancel_futures=True)
            mapper = InPool(pool, 2 * jobs)
        try:
            yield partial(_with_progress, mapper, Reporter(comm, args.quiet))
        except BrokenExecutor:
            raise RunFailed(
                "A worker died, perhaps for want of memory. Use fewer --jobs."
            ) from None

"""Frames shared out over this machine's cores or over ranks, with a progress bar."""

import argparse
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from rps_analysis.data.mapping import Mapper
from rps_hpc.ensemble.pool import open_pool
from rps_hpc.errors import BadInput
from rps_hpc.parallel import Comm
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.signals import Signals


@contextmanager
def sharing(args: argparse.Namespace, comm: Comm) -> Iterator[Mapper]:
    """Under MPI the mapper is collective: all ranks make the same calls and take every result."""
    if args.jobs > 1 and comm.size > 1:
        raise BadInput(
            f"jobs = {args.jobs} under {comm.size} ranks would share twice. Use one way."
        )
    jobs, reporter = min(args.jobs, max(2, os.cpu_count() or 1)), Reporter(comm, args.quiet)
    with open_pool(comm, Signals(), processes=jobs) as pool:

        def mapper(work: Callable[[Any], Any], items: Sequence[Any]) -> Any:
            results = pool.map(work, items) if jobs * comm.size > 1 else map(work, items)
            shown = {"total": len(items), "unit": " frames", "delay": 2, "leave": False}
            return reporter.bar(iterable=results, **shown)

        yield mapper

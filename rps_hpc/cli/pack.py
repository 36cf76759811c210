"""`rps pack`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="the run's folder; it is kept")
    parser.add_argument("-o", "--out", metavar="FILE", type=Path, help="default: DIR.h5")
    parser.add_argument("--force", action="store_true", help="replace FILE")
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.io.pack import pack
    from rps_hpc.parallel import on_root
    from rps_hpc.runtime.reporting import Reporter

    target = args.out or Path(f"{args.folder.resolve()}.h5")

    def work() -> None:
        with Reporter(comm, args.quiet).bar(unit=" snapshots", delay=1) as bar:

            def report(done: int, total: int) -> None:
                bar.total = total
                bar.update(done - bar.n)

            pack(args.folder, target, force=args.force, report=report)
        print(target)

    on_root(comm, work)
    return 0

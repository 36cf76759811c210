"""`rps plot`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rps_hpc.cli.analysing import add_colours, declining, number, output_path

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="DIR", type=Path, help="a run's folder, or a packed run")
    parser.add_argument("-o", "--out", metavar="FILE", type=Path, help=".png, .pdf or .svg")
    parser.add_argument("--time", type=number, metavar="T", help="of the snapshot (default: last)")
    add_colours(parser)


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_analysis import open_run
    from rps_analysis.plots.figures import save
    from rps_analysis.plots.overview import overview
    from rps_hpc.parallel import on_root

    def work() -> None:
        with declining():
            run = open_run(args.source)
            target = args.out or output_path(args.source, "overview.png")
            save(overview(run, time=args.time, colours=args.colours), target)
        print(target)

    on_root(comm, work)
    return 0

"""`rps report`."""

import argparse
from pathlib import Path
from typing import TYPE_CHECKING

from rps_hpc.cli import analysing

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    analysing.add_source(parser)
    parser.add_argument("-o", "--out", metavar="FILE", type=Path, help="default: DIR/report.html")
    analysing.add_colours(parser)
    analysing.add_options(parser, analysing.SPAN)
    analysing.add_observables(parser)


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_analysis.measuring.evaluation import open_any
    from rps_analysis.plotting.figures import check_target
    from rps_analysis.reports.page import FORMATS, gather, write
    from rps_hpc.cli.sharing import sharing

    analysing.load_plugins(args, comm)
    with analysing.declining(), sharing(args, comm) as mapper:
        source = analysing.by_root(comm, lambda: open_any(args.source))
        target = args.out or analysing.output_path(args.source, "report.html")
        analysing.by_root(comm, lambda: check_target(target, FORMATS))
        contents = gather(source, analysing.given_options(args), args.colours, mapper)
    analysing.by_root(comm, lambda: write(contents, target))
    if comm.rank == 0:
        print(target)
    return 0

"""`rps resume`."""

import argparse
from typing import TYPE_CHECKING

from rps_hpc.cli.keys import add_key, given_keys
from rps_hpc.cli.run import conclude

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="the run's folder")
    parser.add_argument("-q", "--quiet", action="store_true", help="show warnings only")
    for name in ("until", "walltime", "checkpoint_every"):
        add_key(parser, name)


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.runs import resume

    return conclude(resume(args.folder, quiet=args.quiet, comm=comm, **given_keys(args)), comm)

"""`rps bench`."""

import argparse
import json
from dataclasses import asdict
from importlib import import_module
from typing import TYPE_CHECKING

from rps_hpc.errors import BadInput

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm

SUITES = ("lattice", "metapopulation", "spectral", "ensembles")


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("suites", nargs="*", metavar="SUITE", help=f"{', '.join(SUITES)}; or all")
    parser.add_argument("--quick", action="store_true", help="leave out the largest systems")
    parser.add_argument("--json", action="store_true", help="print one JSON object per figure")


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.simd.jit import target_cpu

    if unknown := [name for name in args.suites if name not in SUITES]:
        raise BadInput(f"{unknown[0][:40]!r} is not a suite. Give any of {', '.join(SUITES)}.")
    if comm.size > 1:
        raise BadInput(
            f"This is a launch of {comm.size} ranks, but the suites start their own. Run it alone."
        )
    if not args.json:
        print(f"cpu/vector bits: {target_cpu()}")
    for name in args.suites or SUITES:
        for figure in import_module(f"rps_hpc.bench.{name}").figures(args.quick):
            row = {"suite": name, "cpu": target_cpu(), **asdict(figure), "met": figure.met}
            print(json.dumps(row) if args.json else figure, flush=True)
    return 0

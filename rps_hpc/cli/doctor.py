"""`rps doctor`."""

import argparse
import json
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--out", metavar="DIR", type=Path, default=Path(), help="where to test writing"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.cli.self_test import findings, self_test

    def show(name: str, value: object) -> None:
        if comm.rank == 0 and not args.json:
            print(f"{name.replace('_', ' ') + ':':29}{value}", flush=True)

    found, faults = findings(comm), {}
    for name, value in found.items():
        show(name, value)
    for name, fault in self_test(comm, args.out):
        faults[name] = fault
        show(f"test of {name}", f"FAILED: {fault}" if fault else "passed")
    if comm.rank == 0 and args.json:
        print(
            json.dumps(found | {"tests": {n: f or "passed" for n, f in faults.items()}}, indent=2)
        )
    return int(any(faults.values()))

"""`rps doctor`."""

import argparse
import json
from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        nargs="?",
        metavar="DIR",
        type=Path,
        help="verify every checksum of the runs and sweeps in it, in place of the tests",
    )
    parser.add_argument(
        "-o", "--out", metavar="DIR", type=Path, default=Path(), help="where to test writing"
    )
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--srun",
        nargs="?",
        const="",
        metavar="PLUGIN",
        help="only print the variables that srun needs to start this MPI, for a shell to eval",
    )


def _verify(folder: Path, as_json: bool) -> int:
    from rps_hpc.folders.verification import verify

    found = []
    for finding in verify(folder):
        found.append(finding)
        if finding.is_fault and not as_json:
            print(f"{finding.path}: {finding.verdict}. {finding.remedy}", flush=True)
    if as_json:
        print(json.dumps([each._asdict() for each in found], indent=2, default=str))
    else:
        counts = Counter(each.verdict for each in found).items()
        print(f"{folder}: " + ", ".join(f"{count} file(s) {verdict}" for verdict, count in counts))
    return int(any(each.is_fault for each in found))


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.parallel import on_root

    if args.srun is not None:
        from rps_hpc.cli.slurm.launching import exports

        on_root(comm, lambda: print(exports(args.srun)))
        return 0
    if args.folder:
        return on_root(comm, lambda: _verify(args.folder, args.json))
    return _test_installation(args, comm)


def _test_installation(args: argparse.Namespace, comm: "Comm") -> int:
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

"""`rps status`."""

import argparse
import json
from dataclasses import asdict
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from rps_hpc.formatting import show_seconds
from rps_hpc.runtime.signals import STOPPED_EARLY

if TYPE_CHECKING:
    from rps_hpc.folders.status import FolderStatus
    from rps_hpc.parallel import Comm

_ADVICE = {
    "stopped": "To go on: rps resume {}",
    "killed": "Its last checkpoint is safe. To go on: rps resume {}",
    "failed": "Its log tells why. Once that is mended: rps resume {}",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", type=Path, help="a run's or a sweep's folder")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--this-job",
        action="store_true",
        help="in a job script: only exit with 0 if this job has finished its work, with "
        f"{STOPPED_EARLY} if it has stopped with a checkpoint, and else with 1",
    )


def _ranges(numbers: list[int]) -> str:
    """Write them as sbatch's --array takes them."""
    runs = ([n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0]))
    return ",".join(f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)


def _lines(folder: Path, status: "FolderStatus") -> list[str]:
    progress, state = status.progress, status.state
    reached = "t = {time:g} of {until:g}"
    if status.kind == "sweep":
        reached = "{done} replicas done, {failed} failed, {left} to run"
    why = f" ({status.stop_reason})" if state == "stopped" and not status.tasks else ""
    lines = [f"{folder}: {state}{why}, {reached.format(**progress)}"]
    lines += [f"tasks {name}: {_ranges(numbers)}" for name, numbers in status.tasks.items()]
    if len(status.jobs) == 1:
        lines.append(f"at work: {status.jobs[0]}")
    if status.seconds_left is not None:
        whose = " for the running tasks" if status.tasks else ""
        lines.append(f"time left{whose}: about {show_seconds(status.seconds_left)}")
    if status.core_seconds_left and (status.seconds_left is None or status.tasks):
        lines.append(f"work left: about {show_seconds(status.core_seconds_left)} on one core")
    if progress.get("unmerged") and state == "done":
        lines.append(f"To join the tasks' results: rps sweep --merge -o {str(folder)!r}")
    if state in _ADVICE and "not started" not in status.tasks:
        lines.append(_ADVICE[state].format(repr(str(folder))))
    return lines


def execute(args: argparse.Namespace, comm: "Comm") -> int:
    from rps_hpc.folders.status import state_after, status_of, stop_reason_of_this_job
    from rps_hpc.parallel import on_root
    from rps_hpc.runtime.resuming import folder_of

    folder = folder_of(args.folder)
    if args.this_job:
        reason = on_root(comm, lambda: stop_reason_of_this_job(folder))
        if reason in ("signal", "walltime"):
            return STOPPED_EARLY
        return 0 if reason and state_after(reason) == "done" else 1
    status = on_root(comm, lambda: status_of(folder))
    if comm.rank == 0:
        print(json.dumps(asdict(status)) if args.json else "\n".join(_lines(folder, status)))
    return 0

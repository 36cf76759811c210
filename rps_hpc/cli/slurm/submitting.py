"""Handing scripts to sbatch, and asking SLURM what it allows."""

import re
import shutil
import subprocess
from collections.abc import Iterable, Iterator
from contextlib import suppress

from rps_hpc.errors import BadInput, RunFailed


def ask(*command: str) -> str:
    """Return all that one of SLURM's programs prints; nothing if it is not here, or is silent."""
    with suppress(OSError, subprocess.TimeoutExpired):
        done = subprocess.run(command, capture_output=True, text=True, timeout=15, check=False)
        return done.stdout + done.stderr
    return ""


def refuse_large_array(tasks: int) -> None:
    """Raise BadInput if this machine's SLURM would refuse an array of so many tasks."""
    config = ask("scontrol", "show", "config") if tasks > 1 else ""
    for name in ("MaxArraySize", "max_array_tasks"):
        if (limit := re.search(rf"{name} *= *(\d+)", config)) and tasks > int(limit[1]):
            raise BadInput(
                f"--tasks {tasks} is more than this cluster's {name} of {limit[1]}. "
                "Give fewer tasks, each with more --ranks."
            )


def submit(scripts: Iterable[str]) -> Iterator[str]:
    """The id of each job. Each waits for the one before it to end."""
    if shutil.which("sbatch") is None:
        raise BadInput(
            "--submit needs sbatch, and there is none on the PATH. "
            "Run this on the cluster, or leave --submit out to get the script."
        )
    wait: list[str] = []
    for script in scripts:
        command = ["sbatch", "--parsable", *wait]
        done = subprocess.run(command, input=script, capture_output=True, text=True, check=False)
        if done.returncode:
            raise RunFailed(f"sbatch refused the job: {' '.join(done.stderr.split())}")
        job = done.stdout.split()[-1].partition(";")[0]
        wait = [f"--dependency=afterany:{job}"]
        yield job

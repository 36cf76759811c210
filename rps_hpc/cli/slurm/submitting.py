"""Handing scripts to sbatch."""

import shutil
import subprocess
from collections.abc import Iterable, Iterator

from rps_hpc.errors import BadInput, RunFailed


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

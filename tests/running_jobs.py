"""Runs that go on in another process until they are stopped."""

import signal
import subprocess
import sys
from contextlib import contextmanager

import psutil

from launching import command_line, launch_environment, wait_for
from rps_hpc import resume, run
from rps_hpc.io.run_index import read_index
from stored_runs import ENGINES, assert_same_run, flags

KEYS = ENGINES["lattice"]
ENDLESS = KEYS | {"until": 1e7, "every": 10, "snapshot_every": 500, "checkpoint_every": 0.05}


@contextmanager
def running(folder, ranks=1, *, before=(), rps=(), keys=ENDLESS, **options):
    """A job that has written a checkpoint, and its ranks."""
    words = ("-m", "rps_hpc", *rps, "run", "-o", folder, *flags(keys))
    command = command_line(*before, sys.executable, *words, ranks=ranks)
    options = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL} | options
    # The tests themselves may be running under nohup.
    options["preexec_fn"] = lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL)
    with subprocess.Popen(command, env=launch_environment(), **options) as job:
        try:
            wait_for(
                lambda: (folder / "run.h5").exists() and read_index(folder).checkpoints[-1].file
            )
            family = psutil.Process(job.pid).children(recursive=True)
            yield job, [member for member in family if "rps_hpc" in member.cmdline()] or [job]
        finally:
            job.terminate()


def assert_recovers(folder, keys=ENDLESS):
    until = read_index(folder).series["time"][-1] + keys["every"] + 15
    assert resume(folder, until=until, quiet=True).finished
    run(out=folder.with_name("whole"), quiet=True, force=True, **keys | {"until": until})
    assert_same_run(folder, folder.with_name("whole"))
    assert {path.name for path in folder.iterdir()} == {"run.h5", *read_index(folder).files}

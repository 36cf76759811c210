import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

from launching import command_line, launch_environment
from rps_hpc.parallel import Comm
from rps_hpc.parallel import world as find_world

# No deadline: the first example pays for compiling.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=30,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
os.environ.setdefault("MPLBACKEND", "Agg")


@pytest.fixture
def world():
    return find_world()


@pytest.fixture
def alone():
    return Comm()


@pytest.fixture
def shared_path(world, tmp_path):
    """A folder that is the same on all ranks."""
    yield Path(world.broadcast(tmp_path))
    world.barrier()


@pytest.fixture
def rps(tmp_path):
    """Runs the command line, in the test's own folder."""

    def run(*words, ranks=1, env=None, timeout=120):
        return subprocess.run(
            command_line(sys.executable, "-m", "rps_hpc", *words, ranks=ranks),
            cwd=tmp_path,
            env=launch_environment(env),
            timeout=timeout,
            capture_output=True,
            text=True,
        )

    return run


def _can_mount():
    probe = ["unshare", "-mn", "mount", "-t", "tmpfs", "none", "/mnt"]
    return shutil.which("unshare") and not subprocess.run(probe, capture_output=True).returncode


_NEEDS = {
    "slurm": ("SLURM's daemons, and root", lambda: shutil.which("slurmctld") and _can_mount()),
    "mpio": ("RPS_MPIO_BIN, an environment with h5py for MPI", lambda: os.getenv("RPS_MPIO_BIN")),
    "openmpi": ("mpiexec.openmpi", lambda: shutil.which("mpiexec.openmpi")),
    "compiler": ("a C compiler", lambda: shutil.which("cc")),
    "arm": ("RPS_ARM_ROOT, as .ci/arm installs it", lambda: os.getenv("RPS_ARM_ROOT")),
    "mounts": ("root, to mount a small disk", _can_mount),
}


def pytest_addoption(parser):
    parser.addoption("--share", metavar="I/N", help="run every N-th test only, from the I-th on")


@pytest.hookimpl(trylast=True)
def pytest_collection_modifyitems(config, items):
    if share := config.getoption("share"):
        first, step = map(int, share.split("/"))
        items[:] = items[first % step :: step]


def pytest_runtest_setup(item):
    for marker, (need, present) in _NEEDS.items():
        if item.get_closest_marker(marker) and not present():
            pytest.skip(f"the {marker} suite needs {need}")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    report = yield
    if report.skipped and os.getenv("RPS_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"RPS_NO_SKIPS is set: {report.longrepr[2]}"
    return report

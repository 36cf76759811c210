import os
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

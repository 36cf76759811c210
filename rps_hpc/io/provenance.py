"""What computed a result, and where."""

import json
import os
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path
from typing import Any

import h5py

from rps_hpc.io.atomic import write_whole
from rps_hpc.simd.jit import target_cpu
from rps_hpc.version import __version__

# Floating-point results are the same bit for bit only while these stay the same.
ROUNDING = ("rps_hpc", "numpy", "numba", "pyfftw", "cpu")
LAST_LAUNCH = "launch.json"


def versions() -> dict[str, str]:
    found = {"rps_hpc": __version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "h5py", "pyfftw", "mpi4py"):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found | {"hdf5": h5py.version.hdf5_version, "cpu": target_cpu()}


def this_job() -> dict[str, str | None]:
    """Tell this start of a SLURM job from any other, since a requeued job keeps its id."""
    return {
        "job": os.environ.get("SLURM_JOB_ID"),
        "requeues": os.environ.get("SLURM_RESTART_COUNT"),
    }


def launch_record(ranks: int, **details: Any) -> dict[str, Any]:
    """Return one entry of `restarts`. The first is that of the start itself."""
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "ranks": ranks,
        "host": platform.node(),
        **this_job(),
        "versions": versions(),
        **details,
    }


def write_last_launch(folder: Path, stop_reason: str) -> None:
    """Record how a launch has ended, in a folder that has no index to hold that."""
    write_whole(
        folder / LAST_LAUNCH, json.dumps(this_job() | {"stop_reason": stop_reason}).encode()
    )


def read_last_launch(folder: Path) -> dict[str, Any] | None:
    with suppress(OSError, ValueError):
        return json.loads((folder / LAST_LAUNCH).read_bytes())
    return None

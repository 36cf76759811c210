"""What computed a result, and where."""

import os
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import h5py

import rps_hpc
from rps_hpc.simd.jit import target_cpu

# Floating-point results are the same bit for bit only while these stay the same.
ROUNDING = ("rps_hpc", "numpy", "numba", "pyfftw", "cpu")


def versions() -> dict[str, str]:
    found = {"rps_hpc": rps_hpc.__version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "h5py", "pyfftw", "mpi4py"):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found | {"hdf5": h5py.version.hdf5_version, "cpu": target_cpu()}


def launch_record(ranks: int, time: float, running: dict[str, str]) -> dict[str, Any]:
    """One entry of `restarts`; the first is the run's own start."""
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "time": time,
        "ranks": ranks,
        "host": platform.node(),
        "job": os.environ.get("SLURM_JOB_ID"),
        "versions": running,
    }

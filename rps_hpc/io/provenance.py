"""What computed a result, and where."""

import os
import platform
from contextlib import suppress
from datetime import UTC, datetime
from importlib.metadata import PackageNotFoundError, version
from typing import Any

import h5py

from rps_hpc.simd.jit import target_cpu
from rps_hpc.version import __version__

# Floating-point results are the same bit for bit only while these stay the same.
ROUNDING = ("rps_hpc", "numpy", "numba", "pyfftw", "cpu")


def versions() -> dict[str, str]:
    found = {"rps_hpc": __version__, "python": platform.python_version()}
    for package in ("numpy", "numba", "h5py", "pyfftw", "mpi4py"):
        with suppress(PackageNotFoundError):
            found[package] = version(package)
    return found | {"hdf5": h5py.version.hdf5_version, "cpu": target_cpu()}


def launch_record(ranks: int, **details: Any) -> dict[str, Any]:
    """Return one entry of `restarts`. The first is that of the start itself."""
    return {
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "ranks": ranks,
        "host": platform.node(),
        "job": os.environ.get("SLURM_JOB_ID"),
        "versions": versions(),
        **details,
    }

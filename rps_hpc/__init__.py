"""Spatial rock-paper-scissors ecology, on one core or under MPI."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rps_hpc.errors import BadInput, RunFailed

if TYPE_CHECKING:
    from rps_hpc.estimates import check
    from rps_hpc.predicting import theory
    from rps_hpc.runs import Result, resume, run
    from rps_hpc.simulation import Frame, Simulation
    from rps_hpc.sweeps.estimates import check_sweep
    from rps_hpc.sweeps.launch import sweep
    from rps_hpc.sweeps.results import SweepResult

__version__ = "0.1.0"
__all__ = [
    "BadInput",
    "Frame",
    "Result",
    "RunFailed",
    "Simulation",
    "SweepResult",
    "check",
    "check_sweep",
    "resume",
    "run",
    "sweep",
    "theory",
]

_HOMES = {
    "check": "estimates",
    "Result": "runs",
    "resume": "runs",
    "run": "runs",
    "Frame": "simulation",
    "Simulation": "simulation",
    "check_sweep": "sweeps.estimates",
    "sweep": "sweeps.launch",
    "SweepResult": "sweeps.results",
    "theory": "predicting",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `rps --help` does not wait for numpy.
    if name in _HOMES:
        return getattr(import_module(f"rps_hpc.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'rps_hpc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

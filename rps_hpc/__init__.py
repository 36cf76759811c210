"""Spatial rock-paper-scissors ecology, on one core or under MPI."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rps_hpc.errors import BadInput, RunFailed

if TYPE_CHECKING:
    from rps_hpc.config.predicting import theory
    from rps_hpc.ensemble.estimates import check_sweep
    from rps_hpc.ensemble.launch import sweep
    from rps_hpc.ensemble.results import SweepResult
    from rps_hpc.runtime.estimates import check
    from rps_hpc.runtime.result import Result
    from rps_hpc.runtime.runs import resume, run
    from rps_hpc.runtime.simulation import Frame, Simulation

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
    "check": "runtime.estimates",
    "Result": "runtime.result",
    "resume": "runtime.runs",
    "run": "runtime.runs",
    "Frame": "runtime.simulation",
    "Simulation": "runtime.simulation",
    "check_sweep": "ensemble.estimates",
    "sweep": "ensemble.launch",
    "SweepResult": "ensemble.results",
    "theory": "config.predicting",
}


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that `rps --help` does not wait for numpy.
    if name in _HOMES:
        return getattr(import_module(f"rps_hpc.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'rps_hpc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]

"""The systems and measurements of Szczesny, Mobilia and Rucklidge."""

from typing import Any

import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce.data import MeasuredRun

SPIRAL_START = (
    "The start is one sector of each species. The periodic edges add further cores to its own."
)
CGLE_GRID = "The CGLE has 256² points, 0.5 apart (quick: 128², 1 apart), and dt = 0.125."


def patches(size: int, until: float, **keys: Any) -> dict[str, Any]:
    usual = {"engine": "metapopulation", "capacity": 64, "delta": 1, "mutation": 0.02}
    return usual | {"size": size, "until": until, **keys}


def pde(size: int, domain: float, until: float, **keys: Any) -> dict[str, Any]:
    """Return the keys of the PDE. Mutation keeps densities far above single-precision rounding."""
    usual = {"engine": "pde", "delta": 1, "mutation": 0.02, "dt": 0.125, "precision": "single"}
    return usual | {"size": size, "domain": domain, "until": until, **keys}


def cgle(size: int, c: float, until: float, **keys: Any) -> dict[str, Any]:
    usual = {"engine": "cgle", "domain": 128, "dt": 0.125, "snapshot_precision": "single"}
    return usual | {"size": size, "c": c, "until": until, **keys}


def eta(mutation: float) -> float:
    """Return η, the distance from the Hopf point. Lengths times η are the CGLE's."""
    return rps_hpc.theory(mutation=mutation).eta or 0


def c_of(replacement: float, selection: float = 1) -> float:
    return rps_hpc.theory(selection=selection, replacement=replacement).c or 0


def late_vortices(run: MeasuredRun) -> Estimate:
    """Return the mean number of vortices in the last quarter of the run."""
    return run.value("vortices", after=0.75 * run.stored.config["until"])

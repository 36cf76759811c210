"""The systems and measurements of Nature, PRL and JTB."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Outcome
from rps_hpc.reproduce.fits import MISSING, crossing, raised, ratio

TWO_READINGS = (
    "Nature defines M = 2ε/N, which is 4D, but its equations use M as D. Both readings are judged."
)

TRIES = 8
SURVIVOR = (
    f"Small lattices often lose species, so the first of {TRIES} runs that keeps all is used."
)
AVERAGED = "Values are means over the runs that keep three species and show what is measured."
FEW_SLOTS = "The SPDE's grid leaves over ten slots to a point, as Gaussian noise needs."


def lattice(size: int, diffusion: float, until: float, **keys: Any) -> dict[str, Any]:
    return {"size": size, "diffusion": diffusion, "until": until, "snapshot_every": 10, **keys}


def pde(size: int, diffusion: float, until: float, **keys: Any) -> dict[str, Any]:
    """10⁴ steps take these papers to t = 1000."""
    usual = {"engine": "pde", "start": "cosine", "dt": 0.125, "snapshot_precision": "single"}
    return lattice(size, diffusion, until, **usual | keys)


def spde(size: int, diffusion: float, until: float, **keys: Any) -> dict[str, Any]:
    """Its noise is far above the rounding of single precision."""
    usual = {"engine": "spde", "start": "uniform", "population": 1e6, "precision": "single"}
    return pde(size, diffusion, until, **usual | keys)


def wavelength(outcome: Outcome) -> Estimate:
    return outcome.in_sides("wavelength")


def tangle_wavelength(outcome: Outcome) -> Estimate:
    """For comparing tangles of spirals, whose crowding biases them all alike."""
    return outcome.in_sides("wavelength", "statistical")


def per_root_d(outcome: Outcome, what: str) -> Estimate:
    return outcome.in_sides(what).scaled(outcome.run.derived["diffusion"] ** -0.5)


def tangle_speed(outcome: Outcome) -> Estimate:
    """λΩ/2π."""
    return ratio(tangle_wavelength(outcome), raised(frequency(outcome), -1)).scaled(0.5 / math.pi)


def frequency(outcome: Outcome) -> Estimate:
    return outcome.value("frequency")


def vortex_density(outcome: Outcome) -> Estimate:
    return outcome.value("vortices", "density")


def correlation_length(outcome: Outcome) -> Estimate:
    return outcome.in_sides("correlation-length")


def _correlations(outcome: Outcome) -> dict[float, Estimate]:
    """g(r) over its value one point away, which has none of the noise of single sites."""
    table = outcome.table("correlation")
    rows = zip(table["distance"], table["correlation"], table["error"], strict=True)
    found = {r / outcome.run.side: Estimate(g, error) for r, g, error in rows if r}
    first = next(iter(found.values()), MISSING)
    return {r: g.scaled(1 / first.value) for r, g in found.items()} if first.value > 0 else {}


def smooth_length(outcome: Outcome) -> Estimate:
    """The correlation length without the noise of single sites."""
    curve = _correlations(outcome)
    end = next((r for r, g in curve.items() if g.value < 1 / math.e), 0)
    return crossing({r: g for r, g in curve.items() if r <= end}, 1 / math.e)


def _trough(outcome: Outcome) -> tuple[Estimate, Estimate]:
    """The place and the depth of the lowest g(r)."""
    if len(curve := _correlations(outcome)) < 2:
        return MISSING, MISSING
    place, step = min(curve, key=lambda r: curve[r].value), np.diff(list(curve)).mean()
    return Estimate(place, step / 2), curve[place].scaled(-1)


def trough_place(outcome: Outcome) -> Estimate:
    return _trough(outcome)[0]


def trough_depth(outcome: Outcome) -> Estimate:
    return _trough(outcome)[1]


def draw_correlation(axes: Axes, outcome: Outcome, label: str) -> None:
    curve = _correlations(outcome)
    axes.plot(list(curve), [g.value for g in curve.values()], label=label)
    axes.set(xlabel="r", ylabel="g(r) over g one point away")

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, column
from rps_hpc.reproduce.drawing import GUIDE, panels, points
from rps_hpc.reproduce.fits import MISSING, Curve, last_true
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import rulands
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import below, between, printed, probability

GRID = (1e-4, 2e-4, 3e-4, 4e-4, 5e-4, 7e-4, 1e-3, 1.5e-3, 2e-3, 2.5e-3, 3e-3, 4e-3, 6e-3)


def simulations(scale: Scale) -> Iterator[Run]:
    size = scale.pick(20, 30, 60)
    keys = {"until": "N", **rulands.LOTKA_VOLTERRA}
    grid = scale.pick([1e-4, 1e-3, 2e-3, 6e-3], list(GRID), list(GRID))
    spatial = rulands.stacks(size, diffusion=grid, every=scale.pick(10, 20, 50), **keys)
    yield Sweep("stacks", "all", **spatial, replicas=scale.pick(128, 512, 512))
    yield Sweep("mixed", **rulands.well_mixed(8 * size**2, **keys), replicas=2048)


def extinction(data: Data) -> Curve:
    rows = data.once(analysis.extinction, data.sweep("stacks", "all")).points
    return column(rows, "diffusion", "probability")


def threshold(data: Data) -> Estimate:
    return data.halfway("diffusion", "stacks", "all")


def mixed(data: Data) -> Estimate:
    (row,) = data.once(analysis.extinction, data.sweep("mixed")).points
    return Estimate(row["probability"], row["error"])


def landscapes(data: Data) -> dict[float, rulands.Landscape]:
    return rulands.all_landscapes(data, "diffusion", "stacks")


def lowest(data: Data, diffusion: float) -> Estimate:
    if not (one := landscapes(data)[diffusion]).is_known:
        return MISSING
    return Estimate(one.places[one.energy.argmin()], 0.5 / rulands.BINS)


def last_central(data: Data) -> Estimate:
    return last_true({d: lowest(data, d).value > 1 - 1 / rulands.BINS for d in landscapes(data)})


def relief(data: Data) -> Estimate:
    """Neighbouring bins err together, so their errors are added, and not their squares."""
    one = landscapes(data)[GRID[-1]]
    energy, error = (values[np.isfinite(one.energy)] for values in (one.energy, one.error))
    if len(energy) < 2 or not (scatter := float(energy.std())):
        return MISSING
    weights = abs(energy - energy.mean()) / (len(energy) * scatter)
    return Estimate(scatter, float(np.nansum(weights * error)))


def draw(data: Data) -> Figure:
    figure, (top, bottom) = panels(2, 4)
    found = landscapes(data)
    for axes, diffusion in zip(top, (1e-4, 1e-3, 2e-3, 6e-3), strict=True):
        rulands.draw_manifold(axes, found[diffusion], f"D = {diffusion:g}")
    points(bottom[0], extinction(data))
    bottom[0].axhline(mixed(data).value, label="well mixed", **GUIDE)
    bottom[0].set(xscale="log", xlabel="D", ylabel="one species left by t = N")
    rulands.draw_landscapes(bottom[1], found, "D")
    bottom[1].set(xscale="log")
    return figure


FIG6, FIG7, FIG8 = (f"rulands13-fig{number}" for number in ("6a", 7, 8))
RECIPE = Recipe(
    title="The Lotka-Volterra threshold, and its landscapes",
    choices=[
        "512 exact replicas at each of 13 values of D, at size 60 (quick: 30). "
        "The threshold is the half-way point.",
        "Well mixed is one patch with all N slots, in 2048 replicas. For it, the master equation "
        "tends to 0.89.",
        rulands.ATTRACTORS,
    ],
    simulations=simulations,
    claims=[
        Claim(FIG6, "Threshold, D_c", printed("3e-3"), threshold),
        Claim(FIG6, "Extinction at D = 1e-3", probability(0), lambda data: extinction(data)[1e-3]),
        Claim(FIG6, "Extinction at D = 6e-3", probability(1), lambda data: extinction(data)[6e-3]),
        Claim(FIG6, "Extinction when well mixed", probability(0.8), mixed),
        Claim(
            FIG7,
            "Likeliest 27Λ at D = 1e-4",
            between(0.9, 1.01, "a central peak"),
            lambda data: lowest(data, 1e-4),
        ),
        Claim(
            FIG7,
            "Likeliest 27Λ at D = 2e-3",
            between(0.05, 0.9, "a cycle"),
            lambda data: lowest(data, 2e-3),
        ),
        Claim(FIG8, "The last D with its minimum at the centre", printed("4e-4"), last_central),
        Claim(FIG8, "Scatter of the free energy over Λ at D = 6e-3", below(0.5, "flat"), relief),
    ],
    draw=draw,
)

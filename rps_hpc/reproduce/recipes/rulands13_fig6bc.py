from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, column
from rps_hpc.reproduce.drawing import panels, points
from rps_hpc.reproduce.fits import Curve, exponent, known
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.rulands import LOTKA_VOLTERRA, stacks, well_mixed
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import above, below, power

CASES = {"below": "D = 1e-3", "above": "D = 5e-3", "mixed": "well mixed"}


def simulations(scale: Scale) -> Iterator[Run]:
    sizes = scale.pick([8, 10], [8, 11, 16, 22], [8, 11, 16, 22, 30, 42])
    keys = {"replicas": 512, "until": scale.pick(2e3, 3e4, 1e5), **LOTKA_VOLTERRA}
    yield Sweep("below", **stacks(sizes[:5], diffusion=1e-3, **keys))
    yield Sweep("above", **stacks(sizes, diffusion=5e-3, **keys))
    yield Sweep("mixed", **well_mixed([8 * size**2 for size in sizes], **keys))


def lifetimes(data: Data, case: str) -> Curve:
    """By the number of slots."""
    rows = data.once(analysis.lifetime, data.sweep(case)).points
    if case == "mixed":
        return known(column(rows, "capacity", "mean"))
    return {8 * size**2: mean for size, mean in known(column(rows, "size", "mean")).items()}


def growth(case: str, data: Data) -> Estimate:
    return exponent(dict(list(lifetimes(data, case).items())[-3:]))


def draw(data: Data) -> Figure:
    figure, ((axes,),) = panels(1, 1, width=4.5)
    for case, name in CASES.items():
        points(axes, lifetimes(data, case), name)
    axes.set(xscale="log", yscale="log", xlabel="N", ylabel="mean lifetime")
    return figure


LAWS = {
    "below": above(1.25, "exponential"),
    "above": below(1.25, "log or linear"),
    "mixed": power(1),
}
RECIPE = Recipe(
    title="Lotka-Volterra lifetimes against the number of slots",
    choices=[
        "N grows with the size, from 8 to 42 (quick: 22), at K = 8. One patch stands for D = 100.",
        "512 replicas, cut off at t = 1e5 (3e4). Exponents are of the three largest known means.",
    ],
    simulations=simulations,
    claims=[
        Claim("rulands13-fig6bc", f"Exponent in N: {name}", LAWS[case], partial(growth, case))
        for case, name in CASES.items()
    ],
    draw=draw,
)

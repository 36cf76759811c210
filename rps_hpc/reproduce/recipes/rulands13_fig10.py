from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, column
from rps_hpc.reproduce.drawing import panels
from rps_hpc.reproduce.fits import Curve, part, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.rulands import mixed_rates, stacks
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import above, between

NEAR_D1 = 8e-4


def simulations(scale: Scale) -> Iterator[Run]:
    twentieths = scale.pick([0, 4, 12], [0, 2, 4, 6, 9, 12, 16], list(range(20)))
    # Both grids pass through NEAR_D1.
    grid = scale.pick("2e-4:3.2e-3:3log", "1e-4:6.4e-3:7log", "1e-4:6.4e-3:19log")
    size, until, replicas = scale.pick((8, 300, 100), (30, 6e3, 512), (60, 1e7, 100))
    for s in (n / 20 for n in twentieths):
        keys = stacks(size, diffusion=grid, until=until, replicas=replicas, **mixed_rates(s))
        yield Sweep("s", s, **keys)


def lifetimes(data: Data, s: float) -> Curve:
    rows = data.once(analysis.lifetime, data.sweep("s", s)).points
    return column(rows, "diffusion", "restricted_mean", "restricted_error")


def best_share(data: Data) -> Estimate:
    lives = part({s: lifetimes(data, s)[NEAR_D1] for s in data.values("s")}, high=0.6)
    return Estimate(max(lives, key=lambda s: lives[s].value))


def sharpest_fall(data: Data) -> Estimate:
    lives = lifetimes(data, 0.6)
    doubled = list(lives.values())[:: max(1, (len(lives) - 1) // 6)]
    return max((ratio(a, b) for a, b in pairwise(doubled)), key=float)


def draw(data: Data) -> Figure:
    figure, ((axes,),) = panels(1, 1, width=4.5)
    shares = data.values("s")
    table = [[np.log10(life.value) for life in lifetimes(data, s).values()] for s in shares]
    mesh = axes.pcolormesh(np.log10(list(lifetimes(data, 0))), shares, table)
    figure.colorbar(mesh, label="log₁₀ mean lifetime")
    axes.set(xlabel="log₁₀ D", ylabel="s")
    return figure


ITEM = "rulands13-fig10"
RECIPE = Recipe(
    title="Lifetimes over D and s",
    choices=[
        "Lifetimes count up to the cut-off, t = 1e7. Quick scale has size 30, 49 points and 6000.",
        "The local maximum is sought at D = 8e-4, and the sharp change at s = 0.6.",
        "That plane waves cause the maximum is not tested.",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "The s ≤ 0.6 of the longest life", between(0.01, 0.32, "0 to s_E"), best_share),
        Claim(ITEM, "Largest fall in lifetime as D doubles", above(10, "sharp"), sharpest_fall),
    ],
    draw=draw,
)

from itertools import pairwise

import numpy as np

from rps_analysis import Estimate
from rps_hpc.reproduce import fits
from rps_hpc.reproduce.data import column
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, Scale, Specs, SweepSpec
from rps_hpc.reproduce.recipes.rulands import mixed_rates, stacks
from rps_hpc.reproduce.targets import above, between

TITLE = "Lifetimes over D and s"
CHOICES = [
    "Lifetimes count up to the cut-off, t = 1e7. Quick scale has size 30, 49 points and 6000.",
    "The local maximum is sought at D = 8e-4, and the sharp change at s = 0.6.",
    "That plane waves cause the maximum is not tested.",
]
NEAR_D1 = 8e-4


def simulations(scale: Scale) -> Specs:
    twentieths = scale.pick([0, 4, 12], [0, 2, 4, 6, 9, 12, 16], list(range(20)))
    # Both grids pass through NEAR_D1.
    grid = scale.pick("2e-4:3.2e-3:3log", "1e-4:6.4e-3:7log", "1e-4:6.4e-3:19log")
    size, until, replicas = scale.pick((8, 300, 100), (30, 6e3, 512), (60, 1e7, 100))
    for s in (n / 20 for n in twentieths):
        keys = stacks(size, diffusion=grid, until=until, replicas=replicas, **mixed_rates(s))
        yield SweepSpec("s", s, **keys)


def lifetimes(s: float, data: Data) -> fits.Curve:
    return column(data.lifetime("s", s), "diffusion", "restricted_mean", "restricted_error")


def best_share(data: Data) -> Estimate:
    lives = {s: lifetimes(s, data)[NEAR_D1] for s in data.values("s") if s <= 0.6}
    return Estimate(max(lives, key=lambda s: lives[s].value))


def sharpest_fall(data: Data) -> Estimate:
    lives = list(lifetimes(0.6, data).values())
    # The grid of D spans six doublings.
    per_doubling = max(1, (len(lives) - 1) // 6)
    return max((fits.ratio(a, b) for a, b in pairwise(lives[::per_doubling])), key=float)


def claims() -> Claims:
    yield Claim("The s ≤ 0.6 of the longest life", between(0.01, 0.32, "0 to s_E"), best_share)
    yield Claim("Largest fall in lifetime as D doubles", above(10, "sharp"), sharpest_fall)


def draw(data: Data, panels: Panels) -> None:
    axes, shares = panels.single(), data.values("s")
    table = [[np.log10(life.value) for life in lifetimes(s, data).values()] for s in shares]
    mesh = axes.pcolormesh(np.log10(list(lifetimes(0, data))), shares, table)
    panels.figure.colorbar(mesh, label="log₁₀ mean lifetime")
    axes.set(xlabel="log₁₀ D", ylabel="s")

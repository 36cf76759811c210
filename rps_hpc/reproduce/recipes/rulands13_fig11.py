from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import panels
from rps_hpc.reproduce.fits import MISSING, difference
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import rulands
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import above, count, printed

SHARES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.35, 0.4, 0.5, 0.7, 0.9, 0.95, 1.0)


def simulations(scale: Scale) -> Iterator[Run]:
    size, until, replicas = scale.pick((8, 300, 64), (60, 4e3, 512), (60, 2e4, 512))
    keys = rulands.stacks(size, diffusion=3e-4, until=until, every=20, replicas=replicas)
    for s in scale.pick((0.0, 0.9, 1.0), SHARES, SHARES):
        yield Sweep("s", s, **keys, **rulands.mixed_rates(s))


def landscapes(data: Data) -> dict[float, rulands.Landscape]:
    found = rulands.all_landscapes(data, "selection", "s")
    return {round(1 - selection, 9): found[selection] for selection in reversed(found)}


def attractors(s: float, data: Data) -> Estimate:
    return Estimate(len(landscapes(data)[s].attractors))


def end_of(data: Data, fewest: int) -> Estimate:
    """Where there first are fewer attractors than this; 1 if there never are."""
    counts = {s: len(one.attractors) for s, one in landscapes(data).items()}
    first = next((s for s, found in counts.items() if found < fewest), 1)
    last = max((s for s, found in counts.items() if found >= fewest and s <= first), default=0)
    return Estimate((first + last) / 2, (first - last) / 2)


def order_of_ends(data: Data) -> Estimate:
    both, last = end_of(data, 2), end_of(data, 1)
    if both.value > 0 and last.value < 1:
        return difference(last, both)
    why = "One attractor stays at every s." if both.value > 0 else "At s = 0 there are not two."
    data.reasons.append(why)
    return MISSING


def draw(data: Data) -> Figure:
    figure, axes = panels(3, 5, width=2.7)
    for panel, (s, one) in zip(axes.flat, landscapes(data).items(), strict=False):
        rulands.draw_manifold(panel, one, f"s = {s:g}")
    rulands.draw_landscapes(axes[-1, -1], landscapes(data), "s")
    return figure


FIG11, FIG12 = "rulands13-fig11", "rulands13-fig12"
RECIPE = Recipe(
    title="Landscapes from May-Leonard to Lotka-Volterra",
    choices=[
        "512 exact replicas at each of twelve values of s, cut off at t = 2e4 (quick: 4000).",
        rulands.ATTRACTORS,
    ],
    simulations=simulations,
    claims=[
        Claim(
            FIG11,
            "The s at which the last attractor goes, less that at which one of two does",
            above(0, "spirals go first"),
            order_of_ends,
        ),
        Claim(FIG11, "Attractors at s = 0.9", count(0), partial(attractors, 0.9)),
        Claim(FIG11, "Attractors at s = 1", count(1), partial(attractors, 1.0)),
        Claim(
            FIG12,
            "The s at which the last goes; 1 if it stays",
            printed("0.32"),
            lambda data: end_of(data, 1),
        ),
    ],
    draw=draw,
)

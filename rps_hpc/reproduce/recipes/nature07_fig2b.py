from collections.abc import Iterator
from typing import Any

from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, column
from rps_hpc.reproduce.drawing import panels, points
from rps_hpc.reproduce.fits import Curve, crossing, furthest, ratio, share
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import TWO_READINGS
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import below, printed, probability, roughly_alike, stated

THRESHOLD = stated(4.5e-4, 0.5e-4)
# A dish of 10 cm, with 10 reactions a day, in µm²/s.
DISH = 1e10 * 10 / 86400


def simulations(scale: Scale) -> Iterator[Run]:
    for size in scale.pick((20, 30), (20, 30, 40, 100), (20, 30, 40, 100, 200)):
        mobility = "1e-5:1e-2:16log" if size < 200 else "1e-5,2e-4,4.5e-4,8e-4,1.2e-3,1.8e-3,1e-2"
        replicas = scale.pick(512, 512, 2000 if size < 200 else 512)
        yield Sweep("size", size, size=size, mobility=mobility, until="N", replicas=replicas)


def extinction(data: Data, size: int) -> Any:
    return data.once(analysis.extinction, data.sweep("size", size))


def curve(data: Data, at: int = -1) -> Curve:
    """Against M, for the size with this index."""
    return column(extinction(data, data.values("size")[at]).points, "mobility", "probability")


def halfway(data: Data, at: int = -1) -> Estimate:
    return data.halfway("mobility", "size", data.values("size")[at])


def width(data: Data, at: int) -> Estimate:
    return ratio(*(crossing(curve(data, at), level, log=True) for level in (0.9, 0.5)))


def uneven_share(data: Data) -> Estimate:
    rows = [row for size in data.values("size") for row in extinction(data, size).points]
    wins = [sum(row[f"wins_{species}"] for row in rows) for species in (1, 2, 3)]
    return furthest((share(won, sum(wins)) for won in wins), 1 / 3)


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 2, width=4.2)
    for axes, factor, name in zip(row, (1, 1 / 4), ("M = 2ε/N", "D = ε/2N"), strict=True):
        for at, size in enumerate(data.values("size")):
            points(axes, {factor * m: p for m, p in curve(data, at).items()}, f"L = {size}")
        axes.axvspan(THRESHOLD.low, THRESHOLD.high, color="0.85", label="published")
        axes.set(xscale="log", xlabel=name, ylabel="one species left by t = N")
    return figure


ITEM = "nature07-fig2b"
RECIPE = Recipe(
    title="The probability of extinction against mobility",
    choices=[
        TWO_READINGS,
        "The threshold is where the largest size (200; quick: 100) passes one half.",
        "The exact chain, with 2000 replicas a point; 512 at size 200 and at quick scale.",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "Threshold, as M = 2ε/N", THRESHOLD, halfway),
        Claim(ITEM, "Threshold, as D = ε/2N", THRESHOLD, lambda data: halfway(data).scaled(1 / 4)),
        Claim(
            ITEM,
            "Threshold of the largest size over that of the next",
            roughly_alike(),
            lambda data: ratio(halfway(data), halfway(data, -2)),
        ),
        Claim(ITEM, "Extinction at M = 1e-5", probability(0), lambda data: curve(data)[1e-5]),
        Claim(
            ITEM,
            "Extinction at the highest M",
            probability(1),
            lambda data: curve(data)[max(curve(data))],
        ),
        Claim(
            ITEM,
            "M(0.9)/M(0.5) of the largest size, over that of size 20",
            below(1, "sharper"),
            lambda data: ratio(width(data, -1), width(data, 0)),
        ),
        Claim(ITEM, "The most uneven share of wins", probability(1 / 3), uneven_share),
        Claim(
            "nature07-dish",
            "The published threshold in a dish of 10 cm at 10 per day, in µm²/s",
            printed("5e2"),
            lambda _: Estimate(4.5e-4, 0.5e-4).scaled(DISH),
        ),
        Claim(
            "nature07-dish",
            "Our threshold in that dish, as D",
            printed("5e2"),
            lambda data: halfway(data).scaled(DISH / 4),
        ),
    ],
    draw=draw,
)

import math
from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, column
from rps_hpc.reproduce.drawing import panels, points, snapshot
from rps_hpc.reproduce.fits import Curve, difference, exponent, furthest, line, ratio, share
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.rulands import LOTKA_VOLTERRA, cores, stacks, well_mixed
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import above, alike, below, power, probability, roughly_alike

# Three ways to have N = 28800.
SHAPES = {60: 8, 40: 18, 30: 32}


def simulations(scale: Scale) -> Iterator[Run]:
    shrink, until = scale.pick(5, 1, 1), scale.pick(40, 600, 1500)
    for size, capacity in SHAPES.items():
        keys = stacks(size // shrink, capacity=capacity, diffusion=6e-4, until=until)
        yield Sweep("shape", size, **keys, replicas=scale.pick(128, 4096, 8192))
    for grid in ("square", "hexagonal"):
        keys = stacks(scale.pick(12, 60, 120), diffusion=scale.pick(1e-3, 6e-5, 3e-5), grid=grid)
        yield Run(grid, **keys, until=until, snapshot_every=10)
    for number in range(scale.pick(1, 6, 24)):
        keys = stacks(60 // shrink, diffusion=3e-4, edges="absorbing", until=until)
        yield Run("absorbing", number, **keys)
    slots = [400, 1600, 6400, 25600][: scale.pick(3, 3, 4)]
    yield Sweep(
        "may-leonard", **well_mixed(slots, until=2000, replicas=scale.pick(512, 4096, 32768))
    )
    yield Sweep(
        "lotka-volterra", **well_mixed(slots[:3], until=3e4, replicas=512, **LOTKA_VOLTERRA)
    )


def shape_effect(data: Data) -> Estimate:
    rows = [analysis.extinction(data.sweep("shape", size)).points[0] for size in SHAPES]
    first, *others = (Estimate(row["probability"], row["error"]) for row in rows)
    return furthest((difference(other, first) for other in others), 0)


def on_hexagons(what: str, data: Data) -> Estimate:
    return ratio(data["hexagonal"].value(what), data["square"].value(what))


def survivors(data: Data, unpaired: bool) -> Estimate:
    """The share with a net charge, or that without any vortex."""
    charges = [cores(one.run.snapshots[-1]) for one in data.coexisting("absorbing")]
    return share(sum(bool(c.sum()) if unpaired else not len(c) for c in charges), len(charges))


def mean_lives(sweep: analysis.Sweep, event: str) -> Curve:
    return column(analysis.lifetime(sweep, event=event).points, "capacity", "mean")


def lifetimes(data: Data, model: str, event: str = "fixation") -> Curve:
    return data.once(mean_lives, data.sweep(model), event)


def straightness(event: str, data: Data) -> Estimate:
    curve = lifetimes(data, "may-leonard", event)
    lives = [(math.log(slots), life) for slots, life in curve.items()]
    return ratio(line(dict(lives[-2:])).slope, line(dict(lives[:2])).slope)


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 5)
    snapshot(row[0], data["square"], "square")
    snapshot(row[1], data["hexagonal"], "hexagonal")
    snapshot(row[2], data["absorbing", 0], "absorbing edges")
    for axes, model in zip(row[3:], ("may-leonard", "lotka-volterra"), strict=True):
        points(axes, lifetimes(data, model), "until one is left")
        points(axes, lifetimes(data, model, "first_extinction"), "until one is lost")
        axes.set(xlabel="N", ylabel="mean lifetime", title=f"{model.title()}, well mixed")
    row[3].set(xscale="log")
    return figure


ITEM = "rulands13-general"
RECIPE = Recipe(
    title="Claimed without a figure: K and L, grids, edges, and well-mixed lifetimes",
    choices=[
        "Sizes 60, 40 and 30 with N = 28800 are compared at D = 6e-4 and t = 1500 (quick: 600).",
        "Grids are compared in one run each, and edges in 24 runs (6) at D = 3e-4.",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "Largest change in extinction with K at equal N", probability(0), shape_effect),
        Claim(ITEM, "λ: hexagonal over square", alike(), partial(on_hexagons, "wavelength")),
        Claim(ITEM, "Ω: hexagonal over square", alike(), partial(on_hexagons, "frequency")),
        Claim(
            ITEM,
            "Absorbing edges: share of survivors with a net charge",
            above(0, "no pairing"),
            partial(survivors, unpaired=True),
        ),
        Claim(
            ITEM,
            "Absorbing edges: share of survivors without a vortex",
            below(0.25, "no plane waves"),
            partial(survivors, unpaired=False),
        ),
        *(
            Claim(
                ITEM,
                f"May-Leonard, until {end}: dT/d ln N at large over small N",
                roughly_alike(),
                partial(straightness, event),
            )
            for event, end in (("fixation", "one is left"), ("first_extinction", "one is lost"))
        ),
        Claim(
            ITEM,
            "Lotka-Volterra: exponent of the lifetime in N",
            power(1),
            lambda data: exponent(lifetimes(data, "lotka-volterra")),
        ),
    ],
    draw=draw,
)

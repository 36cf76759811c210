from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import panels
from rps_hpc.reproduce.fits import MISSING, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import SURVIVOR, TRIES, frequency, lattice, pde, spde
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import printed, roughly_alike

NAMES = {"lattice": "lattice", "spde": "SPDE", "pde": "PDE"}
PERIOD = 62


def simulations(scale: Scale) -> Iterator[Run]:
    grid, until = scale.pick(24, 160, 200), scale.pick(60, 1400, 4000)
    for number in range(scale.pick(1, TRIES, TRIES)):
        yield Run(
            "lattice", number, **lattice(scale.pick(32, 300, 300), 1e-4, until, snapshot_every=10)
        )
    yield Run("spde", 0, **spde(grid, 1e-5, until, snapshot_every=5))
    yield Run("pde", 0, **pde(grid, 1e-5, until, snapshot_every=5))


def turning(engine: str, data: Data) -> Estimate:
    return frequency(data.survivor(engine))


def persistence(engine: str, data: Data) -> Estimate:
    """The highest g(t) in the last period of the lags, over that around the first return."""
    table = data.survivor(engine).table("time-correlation")
    lag = table["lag"]
    if lag.max(initial=0) < 3 * PERIOD:
        return MISSING
    windows = (lag > lag[-1] - PERIOD, abs(lag - PERIOD) < PERIOD / 2)
    peaks = (np.where(window, table["correlation"], -np.inf).argmax() for window in windows)
    return ratio(*(Estimate(table["correlation"][at], table["error"][at]) for at in peaks))


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 3, width=3.8)
    for axes, (engine, name) in zip(row, NAMES.items(), strict=True):
        table = data.survivor(engine).table("time-correlation")
        axes.plot(table["lag"], table["correlation"], linewidth=1)
        axes.set(xlabel="t", ylabel="g(t)", title=name)
    return figure


ITEM = "jtb08-fig7"
RECIPE = Recipe(
    title="Correlations in time, and the frequency of the spirals",
    choices=[
        "The second half of a run to t = 4000 gives lags up to 1000 (quick: 1400 and 350).",
        "The SPDE has N = 1e6, and the PDE starts from the cosine.",
        SURVIVOR,
    ],
    simulations=simulations,
    claims=[
        *(
            Claim(ITEM, f"Ω: {name}", printed("0.103"), partial(turning, engine))
            for engine, name in NAMES.items()
        ),
        Claim(
            ITEM,
            "Ω: theory",
            printed("0.14"),
            lambda _: Estimate(rps_hpc.theory().frequency or 0),
        ),
        *(
            Claim(
                ITEM,
                f"The last peak of g(t) over the first: {name}",
                roughly_alike(),
                partial(persistence, engine),
            )
            for engine, name in NAMES.items()
        ),
    ],
    draw=draw,
)

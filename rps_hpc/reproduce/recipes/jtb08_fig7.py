from functools import partial

import numpy as np

from rps_analysis import Estimate
from rps_hpc.reproduce import fits
from rps_hpc.reproduce.data import Array
from rps_hpc.reproduce.measures import frequency, from_theory
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.reichenbach import lattice, pde, spde
from rps_hpc.reproduce.targets import printed, roughly_alike

TITLE = "Correlations in time, and the frequency of the spirals"
CHOICES = [
    "The second half of a run to t = 4000 gives lags up to 1000 (quick: 1400 and 350).",
    "The SPDE has N = 1e6, and the PDE starts from the cosine.",
    "Small lattices often lose species, so the first of 8 runs that keeps all is used.",
]
ENGINES = {"lattice": "lattice", "spde": "SPDE", "pde": "PDE"}
PERIOD = 62


def simulations(scale: Scale) -> Specs:
    grid, until = scale.pick(24, 160, 200), scale.pick(60, 1400, 4000)
    for number in range(scale.pick(1, 8, 8)):
        yield RunSpec("lattice", number, **lattice(scale.pick(32, 300, 300), 1e-4, until))
    yield RunSpec("spde", 0, **spde(grid, 1e-5, until, snapshot_every=5))
    yield RunSpec("pde", 0, **pde(grid, 1e-5, until, snapshot_every=5))


def angular_frequency(engine: str, data: Data) -> Estimate:
    return frequency(data.survivor(engine))


def persistence(engine: str, data: Data) -> Estimate:
    """Divide the highest g(t) in the last period of the lags by that around the first return."""
    table = data.survivor(engine).table("time-correlation")
    lag = table["lag"]
    if lag.max(initial=0) < 3 * PERIOD:
        return fits.MISSING

    def peak(window: Array) -> Estimate:
        at = np.where(window, table["correlation"], -np.inf).argmax()
        return Estimate(table["correlation"][at], table["error"][at])

    return fits.ratio(peak(lag > lag[-1] - PERIOD), peak(abs(lag - PERIOD) < PERIOD / 2))


def claims() -> Claims:
    for engine, name in ENGINES.items():
        yield Claim(f"Ω: {name}", printed("0.103"), partial(angular_frequency, engine))
    yield Claim("Ω: theory", printed("0.14"), from_theory("frequency"))
    for engine, name in ENGINES.items():
        text = f"The last peak of g(t) over the first: {name}"
        yield Claim(text, roughly_alike(), partial(persistence, engine))


def draw(data: Data, panels: Panels) -> None:
    for axes, (engine, name) in zip(panels.row(3, width=3.8), ENGINES.items(), strict=True):
        table = data.survivor(engine).table("time-correlation")
        axes.plot(table["lag"], table["correlation"], linewidth=1)
        axes.set(xlabel="t", ylabel="g(t)", title=name)

from collections.abc import Iterator

from matplotlib.figure import Figure
from scipy.optimize import brentq

import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery, points
from rps_hpc.reproduce.fits import Curve, difference, furthest, mean, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.rulands import cores, mixed_rates, stacks
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, printed, roughly_alike

SHARES = (0.1, 0.3, 0.5, 0.7)


def simulations(scale: Scale) -> Iterator[Run]:
    keys = stacks(scale.pick(16, 80, 80), diffusion=1e-4, until=scale.pick(20, 600, 1000))
    for s in SHARES:
        for number in range(scale.pick(1, 4, 8)):
            yield Run("s", s, number, **keys, **mixed_rates(s), snapshot_every=2)


def eckhaus(_: Data) -> Estimate:
    def side(s: float) -> float:
        return 1 if rps_hpc.theory(**mixed_rates(s)).eckhaus_stable else -1

    return Estimate(brentq(side, 0, 0.9, xtol=1e-6))


def over_runs(data: Data, what: str, quantity: str) -> Curve:
    """The mean over those runs that keep their spirals."""
    found = {}
    for s in SHARES:
        runs = (run for run in data.each("s", s).values() if len(cores(run.run.snapshots[-1])))
        found[s] = mean(run.value(what, quantity).value for run in runs)
    return found


def births(data: Data) -> Curve:
    return over_runs(data, "tracks", "creation")


def length(data: Data) -> Curve:
    return over_runs(data, "correlation-length", "correlation_length")


def draw(data: Data) -> Figure:
    figure, (row,) = gallery({"s = {}": data.survivors("s")}, extra=1)
    shown = {"pairs born per unit time": births, "correlation length": length}
    for axes, (name, measure) in zip(row, shown.items(), strict=False):
        points(axes, measure(data))
        axes.set(xlabel="s", ylabel=name, ylim=(0, None))
    return figure


ITEM = "rulands13-fig9"
RECIPE = Recipe(
    title="From May-Leonard to Lotka-Volterra: cores begin to come and go",
    choices=[
        "s = 0.1, 0.3, 0.5 and 0.7. Of 8 runs to t = 1000 (quick: 4, to 600), those that keep "
        "their spirals count.",
        "Cores are windings of the phase, where the paper marks small amplitudes.",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "The Eckhaus threshold, s_E: theory", printed("0.32"), eckhaus),
        Claim(
            ITEM,
            "Pairs born per unit time: s = 0.7 less s = 0.1",
            above(0, "cores reappear"),
            lambda data: difference(births(data)[0.7], births(data)[0.1]),
        ),
        Claim(
            ITEM,
            "Correlation length over that at s = 0.1, worst over s",
            roughly_alike(),
            lambda data: furthest(ratio(one, length(data)[0.1]) for one in length(data).values()),
        ),
    ],
    draw=draw,
)

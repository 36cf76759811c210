from collections.abc import Iterator

from matplotlib.figure import Figure
from scipy.optimize import brentq

import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import gallery, points
from rps_hpc.reproduce.fits import difference, furthest, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.rulands import mixed_rates, stacks
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, printed, roughly_alike

SHARES = (0.1, 0.3, 0.5, 0.7)


def simulations(scale: Scale) -> Iterator[Run]:
    keys = stacks(scale.pick(16, 80, 80), diffusion=1e-4, until=scale.pick(20, 1000, 4000))
    for s in SHARES:
        yield Run("s", s, **keys, **mixed_rates(s), snapshot_every=2)


def eckhaus(_: Data) -> Estimate:
    def side(s: float) -> float:
        return 1 if rps_hpc.theory(**mixed_rates(s)).eckhaus_stable else -1

    return Estimate(brentq(side, 0, 0.9, xtol=1e-6))


def births(outcome: Outcome) -> Estimate:
    return outcome.value("tracks", "creation")


def length(outcome: Outcome) -> Estimate:
    return outcome.in_sides("correlation-length")


def draw(data: Data) -> Figure:
    figure, (row,) = gallery({"s = {}": data.each("s")}, extra=1)
    shown = {"pairs born per unit time": births, "correlation length": length}
    for axes, (name, measure) in zip(row, shown.items(), strict=False):
        points(axes, data.curve(measure, "s"))
        axes.set(xlabel="s", ylabel=name, ylim=(0, None))
    return figure


ITEM = "rulands13-fig9"
RECIPE = Recipe(
    title="From May-Leonard to Lotka-Volterra: cores begin to come and go",
    choices=[
        "s = 0.1, 0.3, 0.5 and 0.7, to t = 4000 (quick: 1000).",
        "Cores are windings of the phase, where the paper marks small amplitudes.",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "The Eckhaus threshold, s_E: theory", printed("0.32"), eckhaus),
        Claim(
            ITEM,
            "Pairs born per unit time: s = 0.7 less s = 0.1",
            above(0, "cores reappear"),
            lambda data: difference(births(data["s", 0.7]), births(data["s", 0.1])),
        ),
        Claim(
            ITEM,
            "Correlation length over that at s = 0.1, worst over s",
            roughly_alike(),
            lambda data: furthest(
                ratio(one, length(data["s", 0.1])) for one in data.curve(length, "s").values()
            ),
        ),
    ],
    draw=draw,
)

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import GUIDE, panels, points, snapshot
from rps_hpc.reproduce.fits import crossing, difference, line, part, raised
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import CGLE_GRID, SPIRAL_START, cgle
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, amplitude, below, printed

NAMED = (0.845, 1.0, 1.25, 1.4, 1.5)
OTHERS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.3)


def simulations(scale: Scale) -> Iterator[Run]:
    keys = {"start": "spiral", "snapshot_every": 20}
    for c in scale.pick(NAMED, NAMED + OTHERS, NAMED + OTHERS):
        yield Run("c", c, **cgle(scale.pick(128, 128, 256), c, 1000, **keys))
    size = scale.pick(256, 256, 512)
    for c in (1.0, 1.5):
        yield Run("wide", c, **cgle(size, c, 1000, domain=256, **keys))


def r_squared(outcome: Outcome) -> Estimate:
    return outcome.value("amplitude", after=800)


def bound(c: float) -> float:
    return 2 * (1 + c * c) / (3 + 2 * c * c)


def eckhaus(data: Data) -> Estimate:
    found = part(data.curve(r_squared, "c"), low=0.845)
    return crossing({c: difference(one, Estimate(bound(c))) for c, one in found.items()})


def implied_wavelength(outcome: Outcome) -> Estimate:
    return raised(difference(Estimate(1), r_squared(outcome)), -0.5).scaled(2 * math.pi)


def implied_speed(outcome: Outcome) -> Estimate:
    """c R²/√(1 - R²), whose error is nearly all that of the root."""
    factor = outcome.run.config["c"] * r_squared(outcome).value / (2 * math.pi)
    return implied_wavelength(outcome).scaled(factor)


def counted_wavelength(outcome: Outcome) -> Estimate:
    return outcome.value("wavelength", after=800)


def born(label: tuple[str, float], data: Data) -> Estimate:
    late, early = (data[label].value("vortices", "last_count", before=t) for t in (900, 700))
    return difference(late, early)


def draw(data: Data) -> Figure:
    figure, (top, bottom) = panels(2, 3, width=3.2)
    grid = np.linspace(0.1, 1.5)
    points(top[0], data.curve(r_squared, "c"))
    top[0].plot(grid, [bound(c) for c in grid], label="Eckhaus bound", **GUIDE)
    points(top[1], part(data.curve(implied_wavelength, "c"), low=0.7), "from R²")
    points(top[1], part(data.curve(counted_wavelength, "c"), low=0.7), "from the phase")
    points(top[2], part(data.curve(implied_speed, "c"), low=0.7))
    for axes, name in zip(top, ("R²", "ηλ", "v/η"), strict=True):
        axes.set(xlabel="c", ylabel=name)
    for axes, time in zip(bottom, (700, 800, 900), strict=True):
        snapshot(axes, data["wide", 1.5], f"c = 1.5, wide, T = {time}", time)
    return figure


FIG6, FIG7, FIG8, FIG9 = (f"szczesny14-fig{number}" for number in (6, 7, 8, 9))
AT_ONE_C = (
    (FIG6, "R²", r_squared, 1.0, amplitude(0.904)),
    (FIG6, "R²", r_squared, 1.5, amplitude(0.791)),
    (FIG7, "ηλ from R²", implied_wavelength, 0.845, printed("26")),
    (FIG7, "ηλ from R²", implied_wavelength, 1.25, printed("16")),
    (FIG7, "v/η from R²", implied_speed, 0.845, printed("3.0")),
    (FIG7, "v/η from R²", implied_speed, 1.25, printed("2.7")),
    (FIG9, "ηλ", counted_wavelength, 1.0, printed("20.2")),
    (FIG9, "ηλ from R²", implied_wavelength, 1.0, printed("20.3")),
    (FIG9, "ηλ", counted_wavelength, 1.5, printed("13.8")),
    (FIG9, "ηλ from R²", implied_wavelength, 1.5, printed("13.7")),
)


def at_one_c(row: int, square: str, data: Data) -> Estimate:
    _, _, measure, c, _ = AT_ONE_C[row]
    return measure(data[square, c])


RECIPE = Recipe(
    title="Amplitude, wavelength and speed of the CGLE's spirals, and the Eckhaus crossing",
    choices=[
        CGLE_GRID,
        SPIRAL_START,
        "R² is the peak of the histogram of |A|² over 11 frames from T = 800 to 1000.",
        "Neighbours shorten a spiral's waves, so c = 1 and 1.5 are also run in twice the side.",
    ],
    simulations=simulations,
    claims=[
        *(
            Claim(item, f"{name} at c = {c:g}{note}", target, partial(at_one_c, row, square))
            for row, (item, name, _, c, target) in enumerate(AT_ONE_C)
            for square, note in (("c", ""), ("wide", ", wide"))
            if square == "c" or c == 1
        ),
        Claim(
            FIG6,
            "Slope of R² in c",
            below(0, "it falls"),
            lambda data: line(data.curve(r_squared, "c")).slope,
        ),
        Claim(FIG6, "The c at which R² meets the Eckhaus bound", printed("1.28"), eckhaus),
        Claim(
            FIG8,
            "ηλ at c = 1.5, T = 700",
            printed("13.7"),
            lambda data: data["c", 1.5].value("wavelength", after=640, before=700),
        ),
        *(
            Claim(FIG8, f"Vortices born from T = 700 to 900{name}", above(0, "break-up"), of)
            for name, of in (
                ("", partial(born, ("c", 1.5))),
                (", wide", partial(born, ("wide", 1.5))),
            )
        ),
    ],
    draw=draw,
)

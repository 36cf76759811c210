import math

import numpy as np

from rps_analysis import Estimate
from rps_hpc.reproduce import drawing, fits
from rps_hpc.reproduce.data import MeasuredRun
from rps_hpc.reproduce.measures import observable, of_run
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.szczesny import CGLE_GRID, SPIRAL_START, cgle
from rps_hpc.reproduce.targets import above, amplitude, below, printed

TITLE = "Amplitude, wavelength and speed of the CGLE's spirals, and the Eckhaus crossing"
CHOICES = [
    CGLE_GRID,
    SPIRAL_START,
    "R² is the peak of the histogram of |A|² over 11 frames from T = 800 to 1000.",
    "Neighbours shorten a spiral's waves, so c = 1 and 1.5 are also run in twice the side.",
]
FIG6, FIG7, FIG8, FIG9 = (f"szczesny14-fig{number}" for number in (6, 7, 8, 9))
NAMED = (0.845, 1.0, 1.25, 1.4, 1.5)
OTHERS = (0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.1, 1.2, 1.3)


def simulations(scale: Scale) -> Specs:
    keys = {"start": "spiral", "snapshot_every": 20}
    for c in scale.pick(NAMED, NAMED + OTHERS, NAMED + OTHERS):
        yield RunSpec("c", c, **cgle(scale.pick(128, 128, 256), c, 1000, **keys))
    size = scale.pick(256, 256, 512)
    for c in (1.0, 1.5):
        yield RunSpec("wide", c, **cgle(size, c, 1000, domain=256, **keys))


r_squared = observable("amplitude", after=800)
measured_wavelength = observable("wavelength", after=800)


def eckhaus_bound(c: float) -> float:
    return 2 * (1 + c * c) / (3 + 2 * c * c)


def eckhaus_crossing(data: Data) -> Estimate:
    found = fits.within(data.curve(r_squared, "c"), low=0.845)
    margins = {c: fits.difference(one, Estimate(eckhaus_bound(c))) for c, one in found.items()}
    return fits.crossing(margins)


def slope(data: Data) -> Estimate:
    return fits.line(data.curve(r_squared, "c")).slope


def implied_wavelength(run: MeasuredRun) -> Estimate:
    """Return 2π/√(1 - R²), the wavelength of a plane wave with this amplitude."""
    return fits.raised(fits.difference(Estimate(1), r_squared(run)), -0.5).scaled(2 * math.pi)


def implied_speed(run: MeasuredRun) -> Estimate:
    """Return c R²/√(1 - R²), whose error is nearly all that of the root."""
    factor = run.stored.config["c"] * r_squared(run).value / (2 * math.pi)
    return implied_wavelength(run).scaled(factor)


def born(run: MeasuredRun) -> Estimate:
    late, early = (run.value("vortices", "last_count", before=t) for t in (900, 700))
    return fits.difference(late, early)


def claims() -> Claims:
    for name, measure, c, target, item in (
        ("R²", r_squared, 1.0, amplitude(0.904), FIG6),
        ("R²", r_squared, 1.5, amplitude(0.791), FIG6),
        ("ηλ from R²", implied_wavelength, 0.845, printed("26"), FIG7),
        ("ηλ from R²", implied_wavelength, 1.25, printed("16"), FIG7),
        ("v/η from R²", implied_speed, 0.845, printed("3.0"), FIG7),
        ("v/η from R²", implied_speed, 1.25, printed("2.7"), FIG7),
        ("ηλ", measured_wavelength, 1.0, printed("20.2"), FIG9),
        ("ηλ from R²", implied_wavelength, 1.0, printed("20.3"), FIG9),
        ("ηλ", measured_wavelength, 1.5, printed("13.8"), FIG9),
        ("ηλ from R²", implied_wavelength, 1.5, printed("13.7"), FIG9),
    ):
        yield Claim(f"{name} at c = {c:g}", target, of_run(measure, "c", c), item)
        if c == 1:
            yield Claim(f"{name} at c = {c:g}, wide", target, of_run(measure, "wide", c), item)
    yield Claim("Slope of R² in c", below(0, "it falls"), slope)
    yield Claim("The c at which R² meets the Eckhaus bound", printed("1.28"), eckhaus_crossing)

    before_break_up = of_run(observable("wavelength", after=640, before=700), "c", 1.5)
    yield Claim("ηλ at c = 1.5, T = 700", printed("13.7"), before_break_up, FIG8)
    text = "Vortices born from T = 700 to 900"
    yield Claim(text, above(0, "break-up"), of_run(born, "c", 1.5), FIG8)
    yield Claim(f"{text}, wide", above(0, "break-up"), of_run(born, "wide", 1.5), FIG8)


def draw(data: Data, panels: Panels) -> None:
    top, bottom = panels.grid(2, 3, width=3.2)
    grid = np.linspace(0.1, 1.5)
    drawing.points(top[0], data.curve(r_squared, "c"))
    top[0].plot(grid, [eckhaus_bound(c) for c in grid], label="Eckhaus bound", **drawing.GUIDE)
    for axes, measure, label in (
        (top[1], implied_wavelength, "from R²"),
        (top[1], measured_wavelength, "from the phase"),
        (top[2], implied_speed, None),
    ):
        drawing.points(axes, fits.within(data.curve(measure, "c"), low=0.7), label)
    for axes, name in zip(top, ("R²", "ηλ", "v/η"), strict=True):
        axes.set(xlabel="c", ylabel=name)
    for axes, time in zip(bottom, (700, 800, 900), strict=True):
        drawing.snapshot(axes, data["wide", 1.5], f"c = 1.5, wide, T = {time}", time)

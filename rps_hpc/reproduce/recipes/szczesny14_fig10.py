from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Array, Data, Outcome
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.fits import MISSING, mean, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import CGLE_GRID, cgle
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, count, printed

# The area of one of the paper's pixels.
PIXEL = 0.25


def simulations(scale: Scale) -> Iterator[Run]:
    size, long = scale.pick((128, 200), (128, 12000), (256, 15000))
    for c, until in ((0.1, min(long, 3000)), (0.4, long), (0.6, long)):
        yield Run("c", c, **cgle(size, c, until, snapshot_every=scale.pick(50, 100, 100)))


def counts(outcome: Outcome) -> tuple[Array, Array]:
    """Times, and the vortices at each."""
    found = outcome.table("vortices", after=100, frames=None)["time"]
    times = outcome.run.snapshots.between(100).times
    return times, np.array([(found == time).sum() for time in times])


def areas(outcome: Outcome) -> Array:
    return outcome.table("core-area", after=100, frames=None)["core_area"] / PIXEL


def area_of_a_core(data: Data) -> Estimate:
    run = data["c", 0.4]
    pairs = zip(areas(run), counts(run)[1], strict=False)
    return mean(area / cores for area, cores in pairs if cores)


def lasting(outcome: Outcome) -> Estimate:
    """The last time with a vortex, which is the end if some are left."""
    times, cores = counts(outcome)
    return Estimate(times[cores > 0].max()) if cores.any() else MISSING


def left(outcome: Outcome) -> Estimate:
    return Estimate(counts(outcome)[1][-1])


def persistence(outcome: Outcome) -> Estimate:
    cores = counts(outcome)[1]
    return ratio(Estimate(cores.mean()), Estimate(cores[0]))


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 4, width=3.1)
    for c, outcome in data.each("c").items():
        found = areas(outcome)
        row[0].plot(counts(outcome)[0][: len(found)], found, label=f"c = {c}")
    row[0].set(xscale="log", xlabel="T", ylabel="core area, in pixels")
    for axes, time in zip(row[1:], (200, 1800, 2600), strict=True):
        snapshot(axes, data["c", 0.1], f"c = 0.1, T = {time}", time)
    return figure


FIG10, FIG11 = "szczesny14-fig10", "szczesny14-fig11"
RECIPE = Recipe(
    title="Spirals annihilate in pairs",
    choices=[
        CGLE_GRID,
        "One run each from small noise, to T = 15000 (quick: 12000). When the last pair goes "
        "depends on the start and the side, which the paper does not give.",
        "A pixel has the area 0.25, and a time step is 0.125.",
    ],
    simulations=simulations,
    claims=[
        Claim(FIG10, "Pixels in a core at c = 0.4", printed("12"), area_of_a_core),
        Claim(FIG10, "Vortices at the end, c = 0.4", count(0), lambda data: left(data["c", 0.4])),
        Claim(
            FIG10,
            "Time steps with vortices at c = 0.4",
            above(1e5, "over 1e5"),
            lambda data: lasting(data["c", 0.4]).scaled(8),
        ),
        Claim(
            FIG10,
            "Mean share of the first vortices left: c = 0.6 over c = 0.4",
            above(1, "slower towards 0.845"),
            lambda data: ratio(persistence(data["c", 0.6]), persistence(data["c", 0.4])),
        ),
        Claim(FIG11, "Vortices at T = 3000, c = 0.1", count(0), lambda data: left(data["c", 0.1])),
    ],
    draw=draw,
)

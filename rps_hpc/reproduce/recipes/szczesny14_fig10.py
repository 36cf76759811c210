import numpy as np

from rps_analysis import Estimate
from rps_hpc.reproduce import drawing, fits
from rps_hpc.reproduce.data import Array, MeasuredRun
from rps_hpc.reproduce.measures import of_run, ratio_of
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.szczesny import CGLE_GRID, cgle
from rps_hpc.reproduce.targets import above, count, printed

TITLE = "Spirals annihilate in pairs"
CHOICES = [
    CGLE_GRID,
    "One run each from small noise, to T = 15000 (quick: 12000). When the last pair goes "
    "depends on the start and the side, which the paper does not give.",
    "A pixel has the area 0.25, and a time step is 0.125.",
]
# The paper counts areas in pixels, and times in steps.
PIXEL_AREA, STEPS_PER_TIME = 0.25, 8


def simulations(scale: Scale) -> Specs:
    size, long = scale.pick((128, 200), (128, 12000), (256, 15000))
    for c, until in ((0.1, min(long, 3000)), (0.4, long), (0.6, long)):
        yield RunSpec("c", c, **cgle(size, c, until, snapshot_every=scale.pick(50, 100, 100)))


def vortex_counts(run: MeasuredRun) -> tuple[Array, Array]:
    """Return the times of the snapshots, and the number of vortices in each."""
    found = run.table("vortices", after=100, frames=None)["time"]
    times = run.stored.snapshots.between(100).times
    return times, np.array([(found == time).sum() for time in times])


def core_pixels(run: MeasuredRun) -> Array:
    return run.table("core-area", after=100, frames=None)["core_area"] / PIXEL_AREA


def core_size(run: MeasuredRun) -> Estimate:
    pairs = zip(core_pixels(run), vortex_counts(run)[1], strict=False)
    return fits.mean(area / cores for area, cores in pairs if cores)


def steps_with_vortices(run: MeasuredRun) -> Estimate:
    """Count the steps up to the last vortex, or to the end if some are left."""
    times, cores = vortex_counts(run)
    return Estimate(times[cores > 0].max()).scaled(STEPS_PER_TIME) if cores.any() else fits.MISSING


def left(run: MeasuredRun) -> Estimate:
    return Estimate(vortex_counts(run)[1][-1])


def persistence(run: MeasuredRun) -> Estimate:
    _, cores = vortex_counts(run)
    return fits.ratio(Estimate(cores.mean()), Estimate(cores[0]))


def claims() -> Claims:
    yield Claim("Pixels in a core at c = 0.4", printed("12"), of_run(core_size, "c", 0.4))
    yield Claim("Vortices at the end, c = 0.4", count(0), of_run(left, "c", 0.4))
    text = "Time steps with vortices at c = 0.4"
    yield Claim(text, above(1e5, "over 1e5"), of_run(steps_with_vortices, "c", 0.4))
    text = "Mean share of the first vortices left: c = 0.6 over c = 0.4"
    ours = ratio_of(persistence, ("c", 0.6), ("c", 0.4))
    yield Claim(text, above(1, "slower towards 0.845"), ours)
    text = "Vortices at T = 3000, c = 0.1"
    yield Claim(text, count(0), of_run(left, "c", 0.1), "szczesny14-fig11")


def draw(data: Data, panels: Panels) -> None:
    row = panels.row(4, width=3.1)
    for c, run in data.each("c").items():
        times, pixels = vortex_counts(run)[0], core_pixels(run)
        row[0].plot(times[: len(pixels)], pixels, label=f"c = {c}")
    row[0].set(xscale="log", xlabel="T", ylabel="core area, in pixels")
    for axes, time in zip(row[1:], (200, 1800, 2600), strict=True):
        drawing.snapshot(axes, data["c", 0.1], f"c = 0.1, T = {time}", time)

import numpy as np

import rps_analysis as analysis
import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce import drawing, fits
from rps_hpc.reproduce.data import MeasuredRun
from rps_hpc.reproduce.measures import frequency, of_run, ratio_of, vortices_gained
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.targets import alike, below

TITLE = "Claimed without a figure: other rates, grids and dimensions"
CHOICES = [
    "Grids are compared on lattices of size 512 at ε = 6, to t = 1000 (quick: 256 and 500).",
    "Dimensions are compared in the SPDE, with 100 slots a point and points 2√D apart. "
    "The box starts as a scroll, and the others from noise.",
    "Break-up is sought in the PDE at σ = 4, from one spiral in a square of side 320√D (128).",
]
# Waves of the normal form are stable below this c3.
ECKHAUS = 1.0714
SPACES = {"line": 1, "plane": 2, "box": 3}


def simulations(scale: Scale) -> Specs:
    times = {"until": scale.pick(20, 500, 1000), "snapshot_every": 10}
    for grid in ("square", "hexagonal"):
        yield RunSpec(grid, size=scale.pick(16, 256, 512), grid=grid, exchange=6, **times)
    sizes = scale.pick((32, 16, 8), (512, 96, 40), (1024, 256, 64))
    for (name, dimensions), size in zip(SPACES.items(), sizes, strict=True):
        keys = {"size": size, "dimensions": dimensions, "domain": 2 * size, "delta": 1, "dt": 0.25}
        start = "spiral" if name == "box" else "uniform"
        population = 100 * size**dimensions
        yield RunSpec(name, engine="spde", **keys, start=start, population=population, **times)
    size = scale.pick(16, 128, 320)
    yield RunSpec("fierce", engine="pde", size=size, delta=1, selection=4, start="spiral", **times)


def wavelength(run: MeasuredRun) -> Estimate:
    """Measure the mean distance between crests in a line, and the wavelength of a box's slice."""
    dimensions, snapshots = run.stored.config["dimensions"], run.stored.snapshots
    late = snapshots[len(snapshots) // 2 :].thinned(12)
    if dimensions == 3:
        # The slice cuts across the scroll.
        return analysis.wavelength([frame.state[:, 0] for frame in late], spacing=2).local
    if dimensions == 1:
        high = np.array([frame.state[0].ravel() > 1 / 3 for frame in late])
        crests = analysis.time_mean((high & ~np.roll(high, 1, axis=1)).sum(axis=1))
        return fits.ratio(Estimate(run.stored.side), crests)
    return run.value("wavelength", "statistical")


def largest_c3(_: Data) -> Estimate:
    return Estimate(max(rps_hpc.theory(selection=x).c3 or 0 for x in np.geomspace(1e-6, 1e6)))


def claims() -> Claims:
    yield Claim("The largest c3 over σ/μ", below(ECKHAUS, "no break-up"), largest_c3)
    new_vortices = of_run(vortices_gained(since=1 / 4), "fierce")
    yield Claim("New vortices of the PDE at σ = 4", below(1, "no break-up"), new_vortices)
    for a, b in (("hexagonal", "square"), ("line", "plane"), ("box", "plane")):
        yield Claim(f"Wavelength: {a} over {b}", alike(), ratio_of(wavelength, a, b))
        yield Claim(f"Frequency: {a} over {b}", alike(), ratio_of(frequency, a, b))


def draw(data: Data, panels: Panels) -> None:
    top, bottom = panels.grid(2, 3, width=3.4)
    drawing.snapshot(top[0], data["square"], "square")
    drawing.snapshot(top[1], data["hexagonal"], "hexagonal")
    drawing.snapshot(top[2], data["fierce"], "PDE, σ = 4")
    bottom[0].plot(data["line"].last_frame.state.reshape(3, -1).T, linewidth=0.8)
    bottom[0].set(title="line")
    drawing.snapshot(bottom[1], data["plane"], "plane")
    drawing.snapshot(bottom[2], data["box"], "three slices of a box")

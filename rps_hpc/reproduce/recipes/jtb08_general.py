from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import rps_analysis as analysis
import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.fits import difference, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, below

# Waves of the normal form are stable below this c3.
ECKHAUS = 1.0714
SPACES = {"line": 1, "plane": 2, "box": 3}


def simulations(scale: Scale) -> Iterator[Run]:
    times = {"until": scale.pick(20, 500, 1000), "snapshot_every": 10}
    for grid in ("square", "hexagonal"):
        yield Run(grid, size=scale.pick(16, 256, 512), grid=grid, exchange=6, **times)
    sizes = scale.pick((32, 16, 8), (512, 96, 40), (1024, 256, 64))
    for (name, dimensions), size in zip(SPACES.items(), sizes, strict=True):
        keys = {"size": size, "dimensions": dimensions, "domain": 2 * size, "delta": 1, "dt": 0.25}
        noise = {
            "start": "spiral" if name == "box" else "uniform",
            "population": 100 * size**dimensions,
        }
        yield Run(name, engine="spde", **keys, **noise, **times)
    size = scale.pick(16, 128, 320)
    yield Run("fierce", engine="pde", size=size, delta=1, selection=4, start="spiral", **times)


def frequency(data: Data, label: str) -> Estimate:
    return data[label].value("frequency")


def wavelength(data: Data, label: str) -> Estimate:
    """In a line, the mean distance between crests. In a box, that in a slice across the scroll."""
    snapshots = data[label].run.snapshots
    late = snapshots[len(snapshots) // 2 :].thinned(12)
    if label == "box":
        return analysis.wavelength([frame.state[:, 0] for frame in late], spacing=2).local
    if label == "line":
        high = np.array([frame.state[0].ravel() > 1 / 3 for frame in late])
        crests = analysis.time_mean((high & ~np.roll(high, 1, axis=1)).sum(axis=1))
        return ratio(Estimate(data[label].run.side), crests)
    return data[label].value("wavelength", "statistical")


def compared(measure: Callable[[Data, str], Estimate], a: str, b: str, data: Data) -> Estimate:
    return ratio(measure(data, a), measure(data, b))


def largest_c3(_: Data) -> Estimate:
    return Estimate(max(rps_hpc.theory(selection=x).c3 or 0 for x in np.geomspace(1e-6, 1e6)))


def new_vortices(data: Data) -> Estimate:
    fierce = data["fierce"]
    early = fierce.value("vortices", "last_count", before=fierce.run.config["until"] / 4)
    return difference(fierce.value("vortices", "last_count"), early)


def draw(data: Data) -> Figure:
    figure, (top, bottom) = panels(2, 3, width=3.4)
    titles = {"square": "square", "hexagonal": "hexagonal", "fierce": "PDE, σ = 4"}
    for axes, (label, title) in zip(top, titles.items(), strict=True):
        snapshot(axes, data[label], title)
    bottom[0].plot(data["line"].run.snapshots[-1].state.reshape(3, -1).T, linewidth=0.8)
    bottom[0].set(title="line")
    snapshot(bottom[1], data["plane"], "plane")
    snapshot(bottom[2], data["box"], "three slices of a box")
    return figure


ITEM = "jtb08-general"
PAIRS = (("hexagonal", "square"), ("line", "plane"), ("box", "plane"))
RECIPE = Recipe(
    title="Claimed without a figure: other rates, grids and dimensions",
    choices=[
        "Grids are compared on lattices of size 512 at ε = 6, to t = 1000 (quick: 256 and 500).",
        "Dimensions are compared in the SPDE, with 100 slots a point and points 2√D apart. "
        "The box starts as a scroll, and the others from noise.",
        "Break-up is sought in the PDE at σ = 4, from one spiral in a square of side 320√D (128).",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "The largest c3 over σ/μ", below(ECKHAUS, "no break-up"), largest_c3),
        Claim(ITEM, "New vortices of the PDE at σ = 4", below(1, "no break-up"), new_vortices),
        *(
            Claim(ITEM, f"{name}: {a} over {b}", alike(), partial(compared, measure, a, b))
            for a, b in PAIRS
            for name, measure in (("Wavelength", wavelength), ("Frequency", frequency))
        ),
    ],
    draw=draw,
)

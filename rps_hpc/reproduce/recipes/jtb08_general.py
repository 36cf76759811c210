from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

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
        population = 100 * size**dimensions
        yield Run(name, engine="spde", start="uniform", population=population, **keys, **times)
    size = scale.pick(16, 128, 320)
    yield Run("fierce", engine="pde", size=size, delta=1, selection=4, start="spiral", **times)


def compared(what: str, a: str, b: str, data: Data) -> Estimate:
    return ratio(data[a].value(what), data[b].value(what))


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
    bottom[0].set(title="line", xlim=(0, 128))
    snapshot(bottom[1], data["plane"], "plane")
    snapshot(bottom[2], data["box"], "three slices of a box")
    return figure


ITEM = "jtb08-general"
COMPARED = (
    ("Wavelength", "wavelength", "hexagonal", "square"),
    ("Frequency", "frequency", "hexagonal", "square"),
    ("Peak of the spectrum", "structure-factor", "line", "plane"),
    ("Frequency", "frequency", "line", "plane"),
    ("Peak of the spectrum", "structure-factor", "box", "plane"),
    ("Frequency", "frequency", "box", "plane"),
)
RECIPE = Recipe(
    title="Claimed without a figure: other rates, grids and dimensions",
    choices=[
        "Grids are compared on lattices of size 512 at ε = 6, to t = 1000 (quick: 256 and 500).",
        "Dimensions are compared in the SPDE, with 100 slots a point and points 2√D apart.",
        "Break-up is sought in the PDE at σ = 4, from one spiral in a square of side 320√D (128).",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "The largest c3 over σ/μ", below(ECKHAUS, "no break-up"), largest_c3),
        Claim(ITEM, "New vortices of the PDE at σ = 4", below(1, "no break-up"), new_vortices),
        *(
            Claim(ITEM, f"{name}: {a} over {b}", alike(), partial(compared, what, a, b))
            for name, what, a, b in COMPARED
        ),
    ],
    draw=draw,
)

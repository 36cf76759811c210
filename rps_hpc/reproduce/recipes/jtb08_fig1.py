from collections.abc import Iterator

from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery
from rps_hpc.reproduce.fits import raised, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import lattice, trough_depth
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, between

SIZES = (100, 200, 300, 500)


def simulations(scale: Scale) -> Iterator[Run]:
    until = scale.pick(20, 1000, 3000)
    for size in SIZES:
        yield Run("lattice", size, **lattice(size, 1e-5, until, snapshot_every=until / 25))
    yield Run("scales", size=256, exchange=2.4, until=until)


def draw(data: Data) -> Figure:
    figure, (row,) = gallery({"D = 1e-5, L = {}": data.each("lattice")}, extra=1)
    whole = analysis.picture(data["scales"].run.snapshots[-1])
    for axes, side in zip(row, (10, 32, 224), strict=False):
        axes.imshow(whole[:side, :side])
        axes.set(xticks=[], yticks=[], title=f"{side**2} sites")
    return figure


RECIPE = Recipe(
    title="Noise, domains and spirals at growing scales and sizes",
    choices=[
        "The three scales are windows on one lattice of size 256, at ε = 2.4.",
        "The runs end at t = 3000 (quick: 1000).",
    ],
    simulations=simulations,
    claims=[
        Claim(
            "jtb08-fig1",
            "Sites in a square wavelength",
            between(1e3, 5e4, "domains at 1e3, spirals at 5e4"),
            lambda data: raised(data["scales"].value("wavelength"), 2),
        ),
        Claim(
            "jtb08-fig3",
            "Depth of the lowest g(r): L = 500 over L = 100",
            above(1, "patches turn into spirals"),
            lambda data: ratio(
                trough_depth(data["lattice", 500]), trough_depth(data["lattice", 100])
            ),
        ),
    ],
    draw=draw,
)

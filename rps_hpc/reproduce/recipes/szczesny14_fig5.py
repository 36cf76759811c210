from collections.abc import Iterator

from matplotlib.figure import Figure

from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import szczesny
from rps_hpc.reproduce.recipes.szczesny import wavelength
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import printed

NU = 0.3


def simulations(scale: Scale) -> Iterator[Run]:
    side, until = scale.pick((32, 20), (256, 5000), (1024, 10000))
    keys = {"replacement": NU, "start": "spiral"}
    yield Run("pde", **szczesny.pde(scale.pick(16, 80, 320), side, until, **keys))
    yield Run("patches", **szczesny.patches(scale.pick(16, 256, 384), until // 2, **keys))
    size, side, until = scale.pick((32, 32, 20), (128, 160, 800), (256, 256, 2000))
    yield Run("cgle", **szczesny.cgle(size, szczesny.c_of(NU), until, domain=side, start="spiral"))


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 3, width=3)
    for axes, name in zip(row, ("PDE", "patches", "CGLE"), strict=True):
        snapshot(axes, data[name.lower()], name)
    return figure


ITEM = "szczesny14-fig5"
RECIPE = Recipe(
    title="Away from the Hopf point, waves are shorter than the CGLE predicts",
    choices=[
        szczesny.SPIRAL_START,
        "A spiral fills its share of the square only slowly. So the PDE, on 320² points, runs to "
        "t = 1e4, and patches of L = 384 to 5000. Quick scale has L = 256, for half as long.",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "Wavelength: PDE", printed("71"), lambda data: wavelength(data["pde"])),
        Claim(ITEM, "Wavelength: patches", printed("71"), lambda data: wavelength(data["patches"])),
        Claim(
            ITEM,
            "Wavelength: CGLE, over η",
            printed("106.3"),
            lambda data: wavelength(data["cgle"]).scaled(1 / szczesny.eta(0.02)),
        ),
    ],
    draw=draw,
)

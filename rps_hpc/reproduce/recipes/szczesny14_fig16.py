from collections.abc import Iterator

from matplotlib.figure import Figure

from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery, points
from rps_hpc.reproduce.fits import exponent, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import SPIRAL_START, patches, vortices, wavelength
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, below


def simulations(scale: Scale) -> Iterator[Run]:
    size, until = scale.pick((16, 20), (256, 600), (512, 1200))
    keys = patches(size, until, mutation=0, delta=0.5, start="spiral")
    for selection in (1, 2, 3, 4):
        yield Run("selection", selection, **keys, selection=selection)


def draw(data: Data) -> Figure:
    figure, (row,) = gallery({"σ = {}": data.each("selection")}, extra=1)
    for axes, measure in zip(row, (vortices, wavelength), strict=False):
        points(axes, data.curve(measure, "selection"))
        axes.set(xlabel="σ", ylabel=measure.__name__)
    return figure


ITEM = "szczesny14-fig16"
RECIPE = Recipe(
    title="Strong selection breaks spirals up",
    choices=[SPIRAL_START, "ν = 0, to t = 1200. Quick scale has L = 256, to t = 600."],
    simulations=simulations,
    claims=[
        Claim(
            ITEM,
            "Vortices per λ² at σ = 1",
            below(0.25, "ordered"),
            lambda data: data["selection", 1].value("vortices", "density"),
        ),
        Claim(
            ITEM,
            "Exponent of the wavelength in σ",
            below(0, "it shortens"),
            lambda data: exponent(data.curve(wavelength, "selection")),
        ),
        Claim(
            ITEM,
            "Vortices: σ = 4 over σ = 1",
            above(2, "disordered"),
            lambda data: ratio(vortices(data["selection", 4]), vortices(data["selection", 1])),
        ),
    ],
    draw=draw,
)

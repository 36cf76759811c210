from collections.abc import Iterator

from matplotlib.figure import Figure

from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery, points
from rps_hpc.reproduce.fits import ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import SPIRAL_START, patches, vortices
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, below


def simulations(scale: Scale) -> Iterator[Run]:
    size, until = scale.pick((16, 20), (256, 600), (512, 1200))
    keys = patches(size, until, capacity=256, mutation=0, delta=0.5, start="spiral")
    for hopping in (0.5, 1.0, 1.5, 2.0):
        yield Run("hopping", hopping, **keys, delta_hopping=hopping)


def draw(data: Data) -> Figure:
    figure, (row,) = gallery({"δD = {}": data.each("hopping")}, extra=1)
    points(row[0], data.curve(vortices, "hopping"))
    row[0].set(xlabel="δD", ylabel="vortices")
    return figure


ITEM = "szczesny14-fig15"
RECIPE = Recipe(
    title="Nonlinear mobility breaks spirals up",
    choices=[SPIRAL_START, "ν = 0, to t = 1200. Quick scale has L = 256, to t = 600."],
    simulations=simulations,
    claims=[
        Claim(
            ITEM,
            "Vortices per λ² at δD = δE",
            below(0.25, "ordered"),
            lambda data: data["hopping", 0.5].value("vortices", "density"),
        ),
        Claim(
            ITEM,
            "Vortices: δD = 2 over δD = 0.5",
            above(2, "break-up"),
            lambda data: ratio(vortices(data["hopping", 2.0]), vortices(data["hopping", 0.5])),
        ),
    ],
    draw=draw,
)

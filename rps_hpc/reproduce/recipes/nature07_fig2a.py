from collections.abc import Iterator

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery
from rps_hpc.reproduce.fits import exponent, part
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import wavelength
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, count

MOBILITIES = (1.2e-5, 4e-5, 1.2e-4, 4e-4, 4e-3)


def simulations(scale: Scale) -> Iterator[Run]:
    for mobility in MOBILITIES:
        yield Run("lattice", mobility, size=scale.pick(24, 200, 400), mobility=mobility, until="N")


def draw(data: Data) -> Figure:
    return gallery({"M = {:g}": data.each("lattice")})[0]


RECIPE = Recipe(
    title="Spirals grow with mobility, until one species is left",
    choices=[
        "The paper's sizes go up to 1000. These are 400 (quick: 200), at five values of M = 2ε/N.",
        "The last M is above the threshold even if M is read as D.",
    ],
    simulations=simulations,
    claims=[
        Claim(
            "nature07-fig2a",
            "Exponent of the wavelength in M, up to 4e-4",
            above(0, "spirals grow"),
            lambda data: exponent(part(data.curve(wavelength, "lattice"), high=4e-4)),
        ),
        Claim(
            "nature07-fig2a",
            "Species left at t = N, M = 1.2e-5",
            count(3),
            lambda data: Estimate(data["lattice", MOBILITIES[0]].species_left),
        ),
        Claim(
            "nature07-fig2a",
            "Species left at t = N, M = 4e-3",
            count(1),
            lambda data: Estimate(data["lattice", MOBILITIES[-1]].species_left),
        ),
    ],
    draw=draw,
)

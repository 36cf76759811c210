from collections.abc import Iterator

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery
from rps_hpc.reproduce.fits import exponent, furthest, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import SPIRAL_START, eta, pde, wavelength
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, power

MUTATION = 0.035
# δD for each δE, so that (3 δE + δD)/4 = 1.
HOPPING = {0.5: 2.5, 1.2: 0.4}


def simulations(scale: Scale) -> Iterator[Run]:
    size, side, until = scale.pick((16, 16, 20), (80, 80, 15000), (128, 128, 30000))
    keys = pde(
        size, side / eta(MUTATION), until, replacement=0.6, mutation=MUTATION, start="spiral"
    )
    for delta in (0.5, 1.0, 2.0):
        yield Run("equal", delta, **keys | {"delta": delta})
    for delta, hopping in HOPPING.items():
        yield Run("unequal", delta, **keys | {"delta": delta, "delta_hopping": hopping})


def at_equal_delta(data: Data) -> Estimate:
    lengths = data.curve(wavelength, "unequal").values()
    return furthest(ratio(length, wavelength(data["equal", 1.0])) for length in lengths)


def draw(data: Data) -> Figure:
    return gallery({"δE = δD = {}": data.each("equal"), "δ = 1, δE = {}": data.each("unequal")})[0]


ITEM = "szczesny14-scaling"
RECIPE = Recipe(
    title="Near the Hopf point only δ matters, and lengths grow as its root",
    choices=[
        SPIRAL_START,
        "The PDE at ν = 0.6 and m = 0.035, with a side of 128/η, to t = 3e4 (quick: 80, 15000).",
    ],
    simulations=simulations,
    claims=[
        Claim(
            ITEM,
            "Exponent of the wavelength in δ",
            power(0.5),
            lambda data: exponent(data.curve(wavelength, "equal")),
        ),
        Claim(ITEM, "Wavelength at δ = 1: δD ≠ δE over δD = δE, worst", alike(), at_equal_delta),
    ],
    draw=draw,
)

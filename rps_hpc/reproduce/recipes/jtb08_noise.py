from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Array, Data, Outcome
from rps_hpc.reproduce.drawing import gallery, snapshot
from rps_hpc.reproduce.fits import ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import frequency, spde, tangle_wavelength, vortex_density
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, count, printed

WEAK, STRONG = 1e-3, 0.1


def four_vortices(size: int, height: float) -> Array:
    y, x = 2 * np.pi * (np.mgrid[:size, :size] + 0.5) / size
    turns = np.exp(2j * np.pi * np.arange(3) / 3)[:, None, None]
    return 0.25 + height * ((np.cos(x) + 1j * np.cos(y)) * turns).real


def simulations(scale: Scale) -> Iterator[Run]:
    side, size, until = scale.pick((0.1, 24, 60), (0.6, 100, 1000), (1, 200, 1000))
    keys = spde(size, 1e-5 / side**2, until, population=1e6 * side**2)
    for height in (0.0, WEAK, 0.01, STRONG):
        yield Run("height", height, **keys | {"start": partial(four_vortices, size, height)})
    yield Run("additive", **keys, noise="frozen")


def additive(measure: Callable[[Outcome], Estimate], data: Data) -> Estimate:
    return ratio(measure(data["additive"]), measure(data["height", 0.0]))


def density(label: tuple[str, float] | str, data: Data) -> Estimate:
    return vortex_density(data[label])


def draw(data: Data) -> Figure:
    figure, (row,) = gallery({"disturbed by {:g}": data.each("height")}, extra=1)
    snapshot(row[0], data["additive"], "additive noise")
    return figure


ITEM = "jtb08-noise"
STARTS: dict[str, tuple[str, float] | str] = {
    "no disturbance": ("height", 0.0),
    "a weak disturbance": ("height", WEAK),
    "additive noise": "additive",
}
RECIPE = Recipe(
    title="Noise against the start: which one sets the vortices",
    choices=[
        "D = 1e-5 and N = 1e6, to t = 1000. Quick scale has 0.6 of the side.",
        "The disturbance has four vortices, and a height of 0.001 (weak), 0.01 or 0.1 (strong).",
    ],
    simulations=simulations,
    claims=[
        *(
            Claim(ITEM, f"Vortices per λ² with {name}", printed("0.5"), partial(density, label))
            for name, label in STARTS.items()
        ),
        Claim(
            ITEM,
            "Vortices at t = 1000 after the strong disturbance",
            count(4),
            lambda data: data["height", STRONG].value("vortices", "last_count"),
        ),
        Claim(
            ITEM, "λ: additive over multiplicative", alike(), partial(additive, tangle_wavelength)
        ),
        Claim(ITEM, "Ω: additive over multiplicative", alike(), partial(additive, frequency)),
    ],
    draw=draw,
)

from functools import partial

import numpy as np

from rps_hpc.reproduce import drawing
from rps_hpc.reproduce.data import Array
from rps_hpc.reproduce.measures import final_vortices, frequency, of_run, ratio_of, vortex_density
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.reichenbach import spde, tangle_wavelength
from rps_hpc.reproduce.targets import alike, count, printed

TITLE = "Noise against the start: which one sets the vortices"
CHOICES = [
    "D = 1e-5 and N = 1e6, to t = 1000. Quick scale has 0.6 of the side.",
    "The disturbance has four vortices, and a height of 0.001 (weak), 0.01 or 0.1 (strong).",
]
WEAK, STRONG = 1e-3, 0.1


def four_vortices(size: int, height: float) -> Array:
    y, x = 2 * np.pi * (np.mgrid[:size, :size] + 0.5) / size
    turns = np.exp(2j * np.pi * np.arange(3) / 3)[:, None, None]
    return 0.25 + height * ((np.cos(x) + 1j * np.cos(y)) * turns).real


def simulations(scale: Scale) -> Specs:
    side, size, until = scale.pick((0.1, 24, 60), (0.6, 100, 1000), (1, 200, 1000))
    keys = spde(size, 1e-5 / side**2, until, population=1e6 * side**2)
    for height in (0.0, WEAK, 0.01, STRONG):
        yield RunSpec("height", height, **keys | {"start": partial(four_vortices, size, height)})
    yield RunSpec("additive", **keys, noise="frozen")


def claims() -> Claims:
    for name, density in (
        ("no disturbance", of_run(vortex_density, "height", 0.0)),
        ("a weak disturbance", of_run(vortex_density, "height", WEAK)),
        ("additive noise", of_run(vortex_density, "additive")),
    ):
        yield Claim(f"Vortices per λ² with {name}", printed("0.5"), density)
    text = "Vortices at t = 1000 after the strong disturbance"
    yield Claim(text, count(4), of_run(final_vortices, "height", STRONG))
    for symbol, measure in (("λ", tangle_wavelength), ("Ω", frequency)):
        ours = ratio_of(measure, "additive", ("height", 0.0))
        yield Claim(f"{symbol}: additive over multiplicative", alike(), ours)


def draw(data: Data, panels: Panels) -> None:
    row = panels.gallery({"disturbed by {:g}": data.each("height")}, spare_rows=1)
    drawing.snapshot(row[0], data["additive"], "additive noise")

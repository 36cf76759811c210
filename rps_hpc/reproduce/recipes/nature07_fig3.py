from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Array, Data, Outcome
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.fits import difference, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import (
    frequency,
    lattice,
    pde,
    spde,
    tangle_wavelength,
    wavelength,
)
from rps_hpc.reproduce.simulations import Label, Run, Scale
from rps_hpc.reproduce.targets import above, alike

DIFFUSION = 1e-5
PLACES = {"one": [(0.5, 0.5)], "two": [(0.25, 0.25), (0.75, 0.7)]}


def disturbed(size: int, places: list[tuple[float, float]]) -> Array:
    """At each place, a bump of each species, the three about a common centre."""
    y, x = np.mgrid[:size, :size] / size
    start = np.full((3, size, size), 0.25)
    for across, down in places:
        for species, offset in enumerate(0.02 * np.exp(2j * np.pi * np.arange(3) / 3)):
            distance = abs(x - across + 1j * (y - down) - offset)
            start[species] += 0.05 * np.exp(-((distance / 0.02) ** 2))
    return start


def simulations(scale: Scale) -> Iterator[Run]:
    grid, until = scale.pick(24, 160, 256), scale.pick(60, 800, 1500)
    yield Run("lattice", **lattice(scale.pick(32, 600, 1000), DIFFUSION, until))
    yield Run("spde", **spde(grid, DIFFUSION, until))
    for name, places in PLACES.items():
        start = partial(disturbed, grid, places)
        yield Run("pde", name, **pde(grid, DIFFUSION, until, start=start))


def over_spde(measure: Callable[[Outcome], Estimate], label: Label | str, data: Data) -> Estimate:
    return ratio(measure(data[label]), measure(data["spde"]))


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 4)
    snapshot(row[0], data["lattice"], "lattice")
    snapshot(row[1], data["spde"], "SPDE")
    for axes, name in zip(row[2:], PLACES, strict=True):
        snapshot(axes, data["pde", name], f"PDE, {name} disturbed")
    return figure


ITEM = "nature07-fig3"
RECIPE = Recipe(
    title="The lattice, the SPDE and the PDE make the same waves",
    choices=[
        "D = 1e-5 in all three, as the paper's equations read M. The SPDE has N = 1e6.",
        "The lattice has size 1000, and all run to t = 1500 (quick: 600 and 800).",
        "A local disturbance is three Gaussian bumps of height 0.05, one of each species.",
    ],
    simulations=simulations,
    claims=[
        *(
            Claim(ITEM, f"{name}: {title} over SPDE", alike(), partial(over_spde, measure, label))
            for title, label, length in (
                ("lattice", ("lattice",), tangle_wavelength),
                ("PDE", ("pde", "one"), wavelength),
            )
            for name, measure in (("Wavelength", length), ("Frequency", frequency))
        ),
        Claim(
            ITEM,
            "Vortices of the SPDE",
            above(10, "a tangle"),
            lambda data: data["spde"].value("vortices"),
        ),
        Claim(
            ITEM,
            "Vortices of the PDE: two disturbances less one",
            above(0, "set by the start"),
            lambda data: difference(*(data["pde", n].value("vortices") for n in ("two", "one"))),
        ),
    ],
    draw=draw,
)

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Array, Data, Outcome
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.fits import ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import reichenbach as waves
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, alike, below, count, printed

DIFFUSION = 3e-6
TITLES = {"small": "lattice, ε = 0.24", "large": "lattice, ε = 6", "spde": "SPDE", "pde": "PDE"}


def simulations(scale: Scale) -> Iterator[Run]:
    side, until = scale.pick(0.05, 0.5, 1), scale.pick(60, 800, 1500)
    diffusion, grid = DIFFUSION / side**2, scale.pick(24, 200, 500)
    noisy = waves.spde(scale.pick(24, 150, 300), diffusion, until, population=1e6 * side**2)
    for number in range(scale.pick(1, 2, 4)):
        yield Run("small", number, **waves.lattice(round(200 * side), diffusion, until))
        yield Run("large", number, **waves.lattice(round(1000 * side), diffusion, until))
        yield Run("spde", number, **noisy)
    yield Run("pde", 0, **waves.pde(grid, diffusion, until))
    yield Run("centred", **waves.pde(grid, diffusion, until, start=partial(centred_cosine, grid)))


def centred_cosine(size: int) -> Array:
    y, x = (np.mgrid[:size, :size] + 0.5) / size - 0.5
    return 0.25 + np.multiply.outer([0.01, 0, 0], np.cos(2 * np.pi * x * y))


def spirals(outcome: Outcome) -> Estimate:
    return outcome.value("vortices").scaled(outcome.run.derived["diffusion"] / DIFFUSION)


def compared(measure: Callable[[Outcome], Estimate], a: str, b: str, data: Data) -> Estimate:
    return ratio(data.averaged(measure, a), data.averaged(measure, b))


def draw(data: Data) -> Figure:
    figure, grid = panels(2, 3, width=3.2)
    row = grid.ravel()
    snapshot(row[5], data["centred"], "PDE, origin in the centre")
    for axes, (label, title) in zip(row, TITLES.items(), strict=False):
        snapshot(axes, data[label, 0], title)
        waves.draw_correlation(row[4], data[label, 0], title)
    row[4].set_xlim(0, 150 * data["spde", 0].run.derived["diffusion"] ** 0.5)
    return figure


COMPARED = (
    ("prl07-fig1", "Wavelength: lattice", waves.tangle_wavelength, "large"),
    ("prl07-fig1", "Frequency: lattice", waves.frequency, "large"),
    ("prl07-fig1", "Speed: lattice", waves.tangle_speed, "large"),
    ("prl07-fig2", "Correlation length: lattice", waves.correlation_length, "large"),
    ("prl07-fig2", "The same without the noise of sites: lattice", waves.smooth_length, "large"),
    ("prl07-fig2", "Place of the lowest g(r): lattice", waves.trough_place, "large"),
    ("prl07-fig2", "Place of the lowest g(r): PDE", waves.trough_place, "pde"),
    ("jtb08-fig8", "Wavelength: PDE", waves.wavelength, "pde"),
    ("jtb08-fig8", "Frequency: PDE", waves.frequency, "pde"),
)
RECIPE = Recipe(
    title="Patches, tangled spirals and ordered spirals at D = 3e-6, and their correlations",
    choices=[
        "Values are means over 4 runs (quick: 2) to t = 1500. The PDE has one, on 500² points.",
        f"{waves.FEW_SLOTS} It has 300², and N = 1e6.",
        "The origin of the PDE's cosine is open. It is in a corner, unless the claim says not.",
        "Quick scale has a quarter of the area at the same ε, to t = 800, and scales the count up.",
    ],
    simulations=simulations,
    claims=[
        Claim(
            "prl07-fig1",
            "Depth of the lowest g(r): ε = 0.24 over ε = 6",
            below(1, "irregular patches"),
            partial(compared, waves.trough_depth, "small", "large"),
        ),
        Claim(
            "prl07-fig1",
            "Spirals of the SPDE",
            count(106),
            lambda data: data.averaged(spirals, "spde"),
        ),
        Claim(
            "prl07-fig1",
            "Spirals of the PDE, origin in a corner",
            count(4),
            lambda data: data["pde", 0].value("vortices", "last_count"),
        ),
        Claim(
            "prl07-fig1",
            "Spirals of the PDE, origin in the centre",
            count(4),
            lambda data: data["centred"].value("vortices", "last_count"),
        ),
        Claim(
            "prl07-fig1",
            "Spirals per λ² of the SPDE",
            printed("0.5"),
            lambda data: data.averaged(waves.vortex_density, "spde"),
        ),
        Claim(
            "prl07-fig1",
            "Spirals per λ² of the lattice",
            printed("0.5"),
            lambda data: data.averaged(waves.vortex_density, "large"),
        ),
        *(
            Claim(item, f"{text} over SPDE", alike(), partial(compared, measure, label, "spde"))
            for item, text, measure, label in COMPARED
        ),
        Claim(
            "prl07-fig2",
            "Depth of the lowest g(r): PDE over SPDE",
            above(1, "less damped"),
            partial(compared, waves.trough_depth, "pde", "spde"),
        ),
    ],
    draw=draw,
)

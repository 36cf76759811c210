from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Array, Data, Outcome
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import reichenbach as waves
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, alike, below, count, printed

DIFFUSION = 3e-6
TITLES = {"small": "lattice, ε = 0.24", "large": "lattice, ε = 6", "spde": "SPDE", "pde": "PDE"}


def simulations(scale: Scale) -> Iterator[Run]:
    side, until = scale.pick(0.05, 0.5, 1), scale.pick(60, 800, 1500)
    diffusion, grid = DIFFUSION / side**2, scale.pick(24, 200, 500)
    yield Run("small", **waves.lattice(round(200 * side), diffusion, until))
    yield Run("large", **waves.lattice(round(1000 * side), diffusion, until))
    yield Run("spde", **waves.spde(grid, diffusion, until, population=1e6 * side**2))
    yield Run("pde", **waves.pde(grid, diffusion, until))
    yield Run("centred", **waves.pde(grid, diffusion, until, start=partial(centred_cosine, grid)))


def centred_cosine(size: int) -> Array:
    y, x = (np.mgrid[:size, :size] + 0.5) / size - 0.5
    return 0.25 + np.multiply.outer([0.01, 0, 0], np.cos(2 * np.pi * x * y))


def spirals(data: Data) -> Estimate:
    spde = data["spde"]
    return spde.value("vortices").scaled(spde.run.derived["diffusion"] / DIFFUSION)


def trough_place(outcome: Outcome) -> Estimate:
    return waves.trough(outcome)[0]


def draw(data: Data) -> Figure:
    figure, grid = panels(2, 3, width=3.2)
    row = grid.ravel()
    snapshot(row[5], data["centred"], "PDE, origin in the centre")
    for axes, (label, title) in zip(row, TITLES.items(), strict=False):
        snapshot(axes, data[label], title)
        waves.draw_correlation(row[4], data[label], title)
    row[4].set_xlim(0, 150 * data["spde"].run.derived["diffusion"] ** 0.5)
    return figure


COMPARED = (
    ("prl07-fig1", "Wavelength: lattice", waves.tangle_wavelength, "large"),
    ("prl07-fig1", "Frequency: lattice", waves.frequency, "large"),
    ("prl07-fig1", "Speed: lattice", lambda outcome: outcome.in_sides("velocity"), "large"),
    ("prl07-fig2", "Correlation length: lattice", waves.correlation_length, "large"),
    ("prl07-fig2", "The same without the noise of sites: lattice", waves.smooth_length, "large"),
    ("prl07-fig2", "Place of the lowest g(r): lattice", trough_place, "large"),
    ("prl07-fig2", "Place of the lowest g(r): PDE", trough_place, "pde"),
    ("jtb08-fig8", "Wavelength: PDE", waves.wavelength, "pde"),
    ("jtb08-fig8", "Frequency: PDE", waves.frequency, "pde"),
)
RECIPE = Recipe(
    title="Patches, tangled spirals and ordered spirals at D = 3e-6, and their correlations",
    choices=[
        "One run each, to t = 1500. The SPDE has 500² points and N = 1e6.",
        "The origin of the PDE's cosine is open. It is in a corner, unless the claim says not.",
        "Quick scale has a quarter of the area at the same ε, to t = 800, and scales the count up.",
    ],
    simulations=simulations,
    claims=[
        Claim(
            "prl07-fig1",
            "Depth of the lowest g(r): ε = 0.24 over ε = 6",
            below(1, "irregular patches"),
            lambda data: waves.trough_ratio(data["small"], data["large"]),
        ),
        Claim("prl07-fig1", "Spirals of the SPDE", count(106), spirals),
        Claim(
            "prl07-fig1",
            "Spirals of the PDE, origin in a corner",
            count(4),
            lambda data: data["pde"].value("vortices", "last_count"),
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
            lambda data: waves.vortex_density(data["spde"]),
        ),
        Claim(
            "prl07-fig1",
            "Spirals per λ² of the lattice",
            printed("0.5"),
            lambda data: waves.vortex_density(data["large"]),
        ),
        *(
            Claim(item, f"{text} over SPDE", alike(), partial(waves.over_spde, measure, label))
            for item, text, measure, label in COMPARED
        ),
        Claim(
            "prl07-fig2",
            "Depth of the lowest g(r): PDE over SPDE",
            above(1, "less damped"),
            lambda data: waves.trough_ratio(data["pde"], data["spde"]),
        ),
    ],
    draw=draw,
)

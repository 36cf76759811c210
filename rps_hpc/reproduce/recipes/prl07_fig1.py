from functools import partial

import numpy as np

from rps_analysis import Estimate
from rps_hpc.reproduce import drawing, fits, measures
from rps_hpc.reproduce.data import Array, Measure, MeasuredRun
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes import reichenbach as waves
from rps_hpc.reproduce.targets import above, alike, below, count, printed

TITLE = "Patches, tangled spirals and ordered spirals at D = 3e-6, and their correlations"
CHOICES = [
    "Values are means over 4 runs (quick: 2) to t = 1500. The PDE has one, on 500² points.",
    f"{waves.FEW_SLOTS} It has 300², and N = 1e6.",
    "The origin of the PDE's cosine is open. It is in a corner, unless the claim says not.",
    "Quick scale has a quarter of the area at the same ε, to t = 800, and scales the count up.",
]
FIG2, JTB8 = "prl07-fig2", "jtb08-fig8"
DIFFUSION = 3e-6


def centred_cosine(size: int) -> Array:
    y, x = (np.mgrid[:size, :size] + 0.5) / size - 0.5
    return 0.25 + np.multiply.outer([0.01, 0, 0], np.cos(2 * np.pi * x * y))


def simulations(scale: Scale) -> Specs:
    side, until = scale.pick(0.05, 0.5, 1), scale.pick(60, 800, 1500)
    diffusion, grid = DIFFUSION / side**2, scale.pick(24, 200, 500)
    noisy = waves.spde(scale.pick(24, 150, 300), diffusion, until, population=1e6 * side**2)
    for number in range(scale.pick(1, 2, 4)):
        yield RunSpec("small", number, **waves.lattice(round(200 * side), diffusion, until))
        yield RunSpec("large", number, **waves.lattice(round(1000 * side), diffusion, until))
        yield RunSpec("spde", number, **noisy)
    yield RunSpec("pde", 0, **waves.pde(grid, diffusion, until))
    yield RunSpec(
        "centred", **waves.pde(grid, diffusion, until, start=partial(centred_cosine, grid))
    )


def spirals(run: MeasuredRun) -> Estimate:
    """Count the vortices, and scale the count up to the paper's area."""
    return measures.mean_vortices(run).scaled(run.stored.derived["diffusion"] / DIFFUSION)


def compared(measure: Measure, a: str, b: str, data: Data) -> Estimate:
    return fits.ratio(data.averaged(measure, a), data.averaged(measure, b))


def claims() -> Claims:
    ours = partial(compared, waves.trough_depth, "small", "large")
    yield Claim(
        "Depth of the lowest g(r): ε = 0.24 over ε = 6", below(1, "irregular patches"), ours
    )
    yield Claim("Spirals of the SPDE", count(106), measures.mean_of(spirals, "spde"))
    in_corner = measures.of_run(measures.final_vortices, "pde", 0)
    yield Claim("Spirals of the PDE, origin in a corner", count(4), in_corner)
    in_centre = measures.of_run(measures.final_vortices, "centred")
    yield Claim("Spirals of the PDE, origin in the centre", count(4), in_centre)
    for name, group in (("SPDE", "spde"), ("lattice", "large")):
        density = measures.mean_of(measures.vortex_density, group)
        yield Claim(f"Spirals per λ² of the {name}", printed("0.5"), density)
    for text, measure, group, item in (
        ("Wavelength: lattice", waves.tangle_wavelength, "large", "prl07-fig1"),
        ("Frequency: lattice", measures.frequency, "large", "prl07-fig1"),
        ("Speed: lattice", waves.tangle_speed, "large", "prl07-fig1"),
        ("Correlation length: lattice", waves.correlation_length, "large", FIG2),
        ("The same without the noise of sites: lattice", waves.smooth_length, "large", FIG2),
        ("Place of the lowest g(r): lattice", waves.trough_place, "large", FIG2),
        ("Place of the lowest g(r): PDE", waves.trough_place, "pde", FIG2),
        ("Wavelength: PDE", waves.wavelength_in_sides, "pde", JTB8),
        ("Frequency: PDE", measures.frequency, "pde", JTB8),
    ):
        yield Claim(f"{text} over SPDE", alike(), partial(compared, measure, group, "spde"), item)
    ours = partial(compared, waves.trough_depth, "pde", "spde")
    yield Claim("Depth of the lowest g(r): PDE over SPDE", above(1, "less damped"), ours, FIG2)


def draw(data: Data, panels: Panels) -> None:
    grid = panels.grid(2, 3, width=3.2).ravel()
    titles = {"small": "lattice, ε = 0.24", "large": "lattice, ε = 6", "spde": "SPDE", "pde": "PDE"}
    for axes, (group, title) in zip(grid, titles.items(), strict=False):
        drawing.snapshot(axes, data[group, 0], title)
        waves.draw_correlation(grid[4], data[group, 0], title)
    grid[4].set_xlim(0, 150 * data["spde", 0].stored.derived["diffusion"] ** 0.5)
    drawing.snapshot(grid[5], data["centred"], "PDE, origin in the centre")

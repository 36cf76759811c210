from functools import partial

from rps_analysis import Estimate
from rps_hpc.reproduce.measures import exponent_of
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.reichenbach import wavelength_in_sides
from rps_hpc.reproduce.targets import above, count

TITLE = "Spirals grow with mobility, until one species is left"
CHOICES = [
    "The paper's sizes go up to 1000. These are 400 (quick: 200), at five values of M = 2ε/N.",
    "The last M is above the threshold even if M is read as D.",
]
MOBILITIES = (1.2e-5, 4e-5, 1.2e-4, 4e-4, 4e-3)


def simulations(scale: Scale) -> Specs:
    for mobility in MOBILITIES:
        yield RunSpec(
            "lattice", mobility, size=scale.pick(24, 200, 400), mobility=mobility, until="N"
        )


def species_left(mobility: float, data: Data) -> Estimate:
    return Estimate(data["lattice", mobility].species_left)


def claims() -> Claims:
    growth = exponent_of(wavelength_in_sides, "lattice", high=4e-4)
    yield Claim("Exponent of the wavelength in M, up to 4e-4", above(0, "spirals grow"), growth)
    yield Claim("Species left at t = N, M = 1.2e-5", count(3), partial(species_left, 1.2e-5))
    yield Claim("Species left at t = N, M = 4e-3", count(1), partial(species_left, 4e-3))


def draw(data: Data, panels: Panels) -> None:
    panels.gallery({"M = {:g}": data.each("lattice")})

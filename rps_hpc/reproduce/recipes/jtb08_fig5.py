from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import gallery, points
from rps_hpc.reproduce.fits import Curve, exponent, furthest, known, mean, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import reichenbach as waves
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, power, printed

# D, and the sizes of the lattice and of the SPDE's grid.
SYSTEMS = (
    (1e-6, 1000, 500),
    (4e-6, 1000, 400),
    (2e-5, 500, 200),
    (7e-5, 500, 200),
    (3e-4, 300, 200),
)
ENGINES = {"lattice": "lattice", "spde": "SPDE"}
LENGTHS = {"wavelength": waves.tangle_wavelength, "correlation length": waves.correlation_length}


def simulations(scale: Scale) -> Iterator[Run]:
    until = scale.pick(40, 700, 1200)
    for diffusion, size, grid in scale.pick(SYSTEMS[3:], SYSTEMS[1:], SYSTEMS):
        yield Run(
            "lattice", diffusion, **waves.lattice(scale.pick(32, size, size), diffusion, until)
        )
        keys = waves.spde(scale.pick(24, grid // 2, grid), diffusion, until, population=size**2)
        yield Run("spde", diffusion, **keys)


def with_waves(length: Callable[[Outcome], Estimate], engine: str, data: Data) -> Curve:
    return {d: length(data[engine, d]) for d in known(data.curve(waves.wavelength, engine))}


def growth(length: Callable[[Outcome], Estimate], engine: str, data: Data) -> Estimate:
    return exponent(with_waves(length, engine, data))


def match(data: Data) -> Estimate:
    lattice, spde = (data.curve(waves.tangle_wavelength, engine) for engine in ENGINES)
    return furthest(known({d: ratio(lattice[d], spde[d]) for d in lattice}).values())


def constant(engine: str, data: Data) -> Estimate:
    return mean(waves.per_root_d(one, "wavelength").value for one in data.each(engine).values())


def draw(data: Data) -> Figure:
    rows = {f"{name}, D = {{:g}}": data.each(engine) for engine, name in ENGINES.items()}
    figure, (row,) = gallery(rows, extra=1)
    for axes, (label, length) in zip(row, LENGTHS.items(), strict=False):
        for engine, name in ENGINES.items():
            points(axes, with_waves(length, engine, data), name)
        axes.set(xscale="log", yscale="log", xlabel="D", ylabel=label)
    return figure


RECIPE = Recipe(
    title="Lattice and SPDE over five diffusion constants: lengths grow as √D",
    choices=[
        "The middle values of D are 4e-6, 2e-5 and 7e-5. The SPDE has the lattice's N.",
        "One run each to t = 1200. Quick scale ends at 700, halves the grids and leaves out 1e-6.",
        "A run that ends without waves is left out of the fits.",
    ],
    simulations=simulations,
    claims=[
        *(
            Claim(
                item, f"Exponent of the {text} in D: {name}", power(0.5), partial(growth, of, key)
            )
            for item, (text, of) in zip(("jtb08-fig5", "jtb08-fig6"), LENGTHS.items(), strict=True)
            for key, name in ENGINES.items()
        ),
        Claim("jtb08-fig5", "Wavelength: lattice over SPDE, worst over D", alike(), match),
        *(
            Claim("jtb08-fig5", f"λ/√D, mean over D: {name}", printed("38"), partial(constant, key))
            for key, name in ENGINES.items()
        ),
    ],
    draw=draw,
)

from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import gallery, points
from rps_hpc.reproduce.fits import MISSING, Curve, exponent, furthest, known, mean, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import reichenbach as waves
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, power, printed

# D, the sizes of the lattice and of the SPDE's grid, and the runs. Fewer spirals scatter more.
SYSTEMS = (
    (1e-6, 1000, 300, 2),
    (4e-6, 1000, 300, 2),
    (2e-5, 500, 144, 4),
    (7e-5, 500, 144, 4),
    (3e-4, 300, 80, 8),
)
ENGINES = {"lattice": "lattice", "spde": "SPDE"}
LENGTHS = {"wavelength": waves.tangle_wavelength, "correlation length": waves.correlation_length}
Measure = Callable[[Outcome], Estimate]


def simulations(scale: Scale) -> Iterator[Run]:
    keys = {"until": scale.pick(40, 700, 1200), "snapshot_every": scale.pick(10, 25, 50)}
    for diffusion, size, grid, runs in scale.pick(SYSTEMS[3:], SYSTEMS[1:], SYSTEMS):
        lattice = waves.lattice(scale.pick(32, size, size), diffusion, **keys)
        spde = waves.spde(scale.pick(24, grid // 2, grid), diffusion, **keys, population=size**2)
        for number in range(scale.pick(1, runs // 2, runs)):
            yield Run("lattice", diffusion, number, **lattice)
            yield Run("spde", diffusion, number, **spde)


def with_waves(length: Measure, engine: str, data: Data) -> Curve:
    def of(outcome: Outcome) -> Estimate:
        return length(outcome) if waves.wavelength(outcome).value > 0 else MISSING

    return known({d: data.averaged(of, engine, d) for d in data.values(engine)})


def growth(length: Measure, engine: str, data: Data) -> Estimate:
    return exponent(with_waves(length, engine, data))


def match(data: Data) -> Estimate:
    lattice, spde = (with_waves(waves.tangle_wavelength, engine, data) for engine in ENGINES)
    return furthest(ratio(lattice[d], spde[d]) for d in lattice if d in spde)


def constant(engine: str, data: Data) -> Estimate:
    lengths = with_waves(partial(waves.per_root_d, what="wavelength"), engine, data)
    return mean(length.value for length in lengths.values())


def draw(data: Data) -> Figure:
    rows = {f"{name}, D = {{:g}}": data.survivors(engine) for engine, name in ENGINES.items()}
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
        waves.FEW_SLOTS,
        "There are 2 runs at the smallest D and 8 at the largest, to t = 1200. Quick scale ends at "
        "700, halves the runs and the grids, and leaves out 1e-6.",
        "Values are means over the runs that keep three species and end with waves.",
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

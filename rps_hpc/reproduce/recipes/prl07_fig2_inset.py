from collections.abc import Callable, Iterator
from functools import partial

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import GUIDE, panels, points
from rps_hpc.reproduce.fits import exponent, furthest, part, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import correlation_length, lattice, smooth_length, spde
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, below

DIFFUSION = 5e-5
LENGTHS = {"as defined": correlation_length, "without the noise of sites": smooth_length}


def simulations(scale: Scale) -> Iterator[Run]:
    keys = {"until": scale.pick(40, 2000, 5000), "snapshot_every": scale.pick(10, 70, 170)}
    sizes = (70, 100, 150, 225, 300, 500)
    for size in scale.pick((24, 225), sizes, (*sizes, 700, 1000)):
        yield Run("lattice", size, **lattice(size, DIFFUSION, **keys))
    yield Run("spde", **spde(scale.pick(24, 128, 200), DIFFUSION, **keys))


def converged(length: Callable[[Outcome], Estimate], data: Data) -> Estimate:
    large = part(data.curve(length, "lattice"), low=225)
    return furthest(ratio(one, length(data["spde"])) for one in large.values())


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 2, width=4)
    for axes, (name, length) in zip(row, LENGTHS.items(), strict=True):
        curve = data.curve(length, "lattice")
        points(axes, {2 * DIFFUSION * size**2: one for size, one in curve.items()}, "lattice")
        axes.axhline(length(data["spde"]).value, label="SPDE", **GUIDE)
        axes.set(xscale="log", xlabel="ε", ylabel="correlation length", title=name)
    return figure


RECIPE = Recipe(
    title="The lattice's correlation length approaches the SPDE's",
    choices=[
        "Sizes 70 to 1000, to t = 5000 (quick: to 500, and t = 2000). The SPDE has N = 1e6.",
        "A lattice's g(0) holds the noise of single sites, and the SPDE's does not. So the length "
        "is also taken with g at one point's distance in place of g(0).",
    ],
    simulations=simulations,
    claims=[
        *(
            Claim(
                "prl07-fig2-inset",
                f"Lattice over SPDE, worst for ε ≥ 5, {name}",
                alike(),
                partial(converged, length),
            )
            for name, length in LENGTHS.items()
        ),
        Claim(
            "jtb08-fig4",
            "Exponent of the correlation length in the size, up to ε = 5",
            below(0, "it falls"),
            lambda data: exponent(part(data.curve(correlation_length, "lattice"), high=225)),
        ),
    ],
    draw=draw,
)

from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import CGLE_GRID, cgle
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import Word

PHASES = {2.0: "AI", 1.5: "EI", 1.0: "BS", 0.5: "SA"}


def simulations(scale: Scale) -> Iterator[Run]:
    for c in PHASES:
        yield Run("c", c, **cgle(scale.pick(128, 128, 256), c, 1000))


def phase(c: float, data: Data) -> str:
    return data["c", c].value("phase")


def draw(data: Data) -> Figure:
    return gallery({"c = {}": data.each("c")})[0]


RECIPE = Recipe(
    title="The four phases of the CGLE",
    choices=[
        CGLE_GRID,
        "The runs go from small noise to T = 1000. rps measure phase judges, in place of the eye.",
    ],
    simulations=simulations,
    claims=[
        Claim("szczesny14-fig3", f"Phase at c = {c:g}", Word(name), partial(phase, c))
        for c, name in PHASES.items()
    ],
    draw=draw,
)

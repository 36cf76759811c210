from rps_hpc.reproduce.measures import of_run, phase
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.szczesny import CGLE_GRID, cgle
from rps_hpc.reproduce.targets import Word

TITLE = "The four phases of the CGLE"
CHOICES = [
    CGLE_GRID,
    "The runs go from small noise to T = 1000. rps measure phase judges, in place of the eye.",
]
PHASES = {2.0: "AI", 1.5: "EI", 1.0: "BS", 0.5: "SA"}


def simulations(scale: Scale) -> Specs:
    for c in PHASES:
        yield RunSpec("c", c, **cgle(scale.pick(128, 128, 256), c, 1000))


def claims() -> Claims:
    for c, name in PHASES.items():
        yield Claim(f"Phase at c = {c:g}", Word(name), of_run(phase, "c", c))


def draw(data: Data, panels: Panels) -> None:
    panels.gallery({"c = {}": data.each("c")})

from collections import Counter
from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.rulands import last_alive, pattern, stacks
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import Word

PATTERNS = {1.5e-3: "uniform oscillation", 5e-4: "plane waves", 3e-4: "spirals", 6e-5: "spirals"}


def simulations(scale: Scale) -> Iterator[Run]:
    for diffusion in PATTERNS:
        keys = stacks(scale.pick(12, 60, 60), diffusion=diffusion, until=scale.pick(50, 1000, 1000))
        for number in range(scale.pick(1, 12, 64)):
            yield Run(diffusion, number, **keys, snapshot_every=20)


def by_pattern(data: Data, diffusion: float) -> dict[Outcome, str]:
    judged = data.coexisting(diffusion) or data.each(diffusion).values()
    return {run: data.once(pattern, last_alive(run)) for run in judged}


def commonest(diffusion: float, data: Data) -> str:
    return Counter(by_pattern(data, diffusion).values()).most_common(1)[0][0]


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, len(PATTERNS))
    for axes, diffusion in zip(row, PATTERNS, strict=True):
        usual = commonest(diffusion, data)
        alike = [run for run, name in by_pattern(data, diffusion).items() if name == usual]
        title = f"D = {diffusion:g}: {len(alike)} of {len(data.values(diffusion))} runs"
        snapshot(axes, alike[0], title, last_alive(alike[0]).time)
    return figure


RECIPE = Recipe(
    title="Uniform oscillation, plane waves and pairs of spirals",
    choices=[
        "Of 64 runs (quick: 12), those that keep three species to t = 1000 are judged then. If "
        "none does, all are judged just before a species falls below 1%.",
        "Without vortices, a pattern is a wave if its strongest Fourier mode outweighs the mean.",
    ],
    simulations=simulations,
    claims=[
        Claim(
            "rulands13-fig1", f"Commonest pattern at D = {d:g}", Word(name), partial(commonest, d)
        )
        for d, name in PATTERNS.items()
    ],
    draw=draw,
)

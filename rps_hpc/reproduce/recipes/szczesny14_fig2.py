from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import gallery, snapshot
from rps_hpc.reproduce.fits import difference, furthest, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import SPIRAL_START, patches, pde
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, below, count, roughly_alike


def simulations(scale: Scale) -> Iterator[Run]:
    size, until = scale.pick((16, 20), (128, 1000), (128, 1000))
    keys = {"replacement": 0.6, "start": "spiral", "snapshot_every": 4}
    for capacity in (4, 16, 64, 256, 1024):
        for number in range(scale.pick(1, 2, 6) if capacity in (16, 64) else 1):
            yield Run(
                "patches", capacity, number, **patches(size, until, capacity=capacity, **keys)
            )
    yield Run("pde", **pde(size, size, until, **keys))
    yield Run("stable", **pde(size, size, until, replacement=0.6, start="spiral", mutation=0.05))


def pace(pde: Outcome, outcome: Outcome) -> Estimate:
    return ratio(outcome.value("frequency"), pde.value("frequency"))


def overlap(pde: Outcome, outcome: Outcome) -> Estimate:
    """1 if the last patterns differ only by a turn of the cycle."""
    a, b = (analysis.cgle_field(one.run.snapshots[-1], scale=1) for one in (pde, outcome))
    return Estimate(float(abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b))))


def worst(compare: Callable[..., Estimate], capacities: tuple[int, ...], data: Data) -> Estimate:
    measure = partial(compare, data["pde"])
    return furthest(data.averaged(measure, "patches", capacity) for capacity in capacities)


def change(data: Data) -> Estimate:
    run = data["pde"]
    early = run.value("vortices", "last_count", before=run.run.config["until"] / 2)
    return difference(run.value("vortices", "last_count"), early)


def draw(data: Data) -> Figure:
    figure, (row,) = gallery({"K = {}": data.survivors("patches")}, extra=1)
    snapshot(row[0], data["pde"], "PDE")
    snapshot(row[1], data["stable"], "PDE, m = 0.05")
    return figure


ITEM = "szczesny14-fig2"
RECIPE = Recipe(
    title="Patches approach the PDE as they grow",
    choices=[
        SPIRAL_START,
        "K = 16 stands for the K ≈ 20 from which the paper finds agreement.",
        "K = 16 and 64 are means over 6 runs (quick: 2). Larger patches have one.",
    ],
    simulations=simulations,
    claims=[
        Claim(ITEM, "Change in the PDE's vortices over the second half", count(0), change),
        *(
            Claim(
                ITEM,
                f"{text}, {name}",
                target,
                partial(worst, measure, capacities),
            )
            for name, capacities, target in (
                ("K = 16", (16,), roughly_alike()),
                ("worst for K ≥ 64", (64, 256, 1024), alike()),
            )
            for text, measure in (("Overlap with the PDE", overlap), ("Ω over the PDE's", pace))
        ),
        Claim(
            ITEM,
            "Scatter of the PDE's densities at m = 0.05",
            below(1e-3, "no pattern"),
            lambda data: Estimate(float(data["stable"].run.snapshots[-1].state.std())),
        ),
    ],
    draw=draw,
)

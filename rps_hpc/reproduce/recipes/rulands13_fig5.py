from collections.abc import Iterator

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import panels, snapshot
from rps_hpc.reproduce.fits import difference, mean
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.rulands import LOTKA_VOLTERRA, stacks
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import below


def simulations(scale: Scale) -> Iterator[Run]:
    keys = stacks(scale.pick(12, 80, 80), diffusion=1e-4, start="stripes", **LOTKA_VOLTERRA)
    for number in range(scale.pick(2, 16, 64)):
        yield Run("stripes", number, **keys, until=300, snapshot_every=15)


def order(data: Data, time: float) -> Estimate:
    """The share of the variance that is left after averaging along the fronts."""
    states = (one.run.snapshots.nearest(time).state for one in data.each("stripes").values())
    return mean(
        state.mean(axis=1).var(axis=1).sum() / variance
        for state in states
        if (variance := state.var(axis=(1, 2)).sum())
    )


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 4)
    for axes, time in zip(row, (0, 135, 180, 300), strict=True):
        snapshot(axes, data["stripes", 0], f"t = {time}", time)
    return figure


RECIPE = Recipe(
    title="Lotka-Volterra fronts roughen and dissolve",
    choices=[
        "The three domains are stripes, in 64 runs (quick: 16).",
        "Order is the share of the variance that is left after averaging along the fronts.",
    ],
    simulations=simulations,
    claims=[
        Claim(
            "rulands13-fig5",
            "Order at t = 135 less that at t = 15",
            below(0, "fronts roughen"),
            lambda data: difference(order(data, 135), order(data, 15)),
        ),
        Claim(
            "rulands13-fig5", "Order at t = 300", below(0.1, "dissolved"), lambda d: order(d, 300)
        ),
    ],
    draw=draw,
)

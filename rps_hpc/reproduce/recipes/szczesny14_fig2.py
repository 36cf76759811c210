from collections.abc import Callable
from functools import partial

import numpy as np

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce import drawing, fits
from rps_hpc.reproduce.data import MeasuredRun
from rps_hpc.reproduce.measures import frequency, of_run, vortices_gained
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.szczesny import SPIRAL_START, patches, pde
from rps_hpc.reproduce.targets import alike, below, count, roughly_alike

TITLE = "Patches approach the PDE as they grow"
CHOICES = [
    SPIRAL_START,
    "K = 16 stands for the K ≈ 20 from which the paper finds agreement.",
    "K = 16 and 64 are means over 6 runs (quick: 2). Larger patches have one.",
]


def simulations(scale: Scale) -> Specs:
    size, until = scale.pick((16, 20), (128, 1000), (128, 1000))
    keys = {"replacement": 0.6, "start": "spiral", "snapshot_every": 4}
    for capacity in (4, 16, 64, 256, 1024):
        system = patches(size, until, capacity=capacity, **keys)
        for number in range(scale.pick(1, 2, 6) if capacity in (16, 64) else 1):
            yield RunSpec("patches", capacity, number, **system)
    yield RunSpec("pde", **pde(size, size, until, **keys))
    yield RunSpec(
        "stable", **pde(size, size, until, replacement=0.6, start="spiral", mutation=0.05)
    )


def frequency_ratio(reference: MeasuredRun, run: MeasuredRun) -> Estimate:
    return fits.ratio(frequency(run), frequency(reference))


def overlap(reference: MeasuredRun, run: MeasuredRun) -> Estimate:
    """Compare the last patterns. The overlap is 1 if they differ only by a turn of the cycle."""
    a, b = (analysis.cgle_field(one.last_frame, scale=1) for one in (reference, run))
    return Estimate(float(abs(np.vdot(a, b)) / (np.linalg.norm(a) * np.linalg.norm(b))))


def worst(compare: Callable[..., Estimate], capacities: list[int], data: Data) -> Estimate:
    with_pde = partial(compare, data["pde"])
    return fits.furthest(data.averaged(with_pde, "patches", capacity) for capacity in capacities)


def claims() -> Claims:
    change = of_run(vortices_gained(since=1 / 2), "pde")
    yield Claim("Change in the PDE's vortices over the second half", count(0), change)
    for name, capacities, target in (
        ("K = 16", [16], roughly_alike()),
        ("worst for K ≥ 64", [64, 256, 1024], alike()),
    ):
        yield Claim(f"Overlap with the PDE, {name}", target, partial(worst, overlap, capacities))
        yield Claim(
            f"Ω over the PDE's, {name}", target, partial(worst, frequency_ratio, capacities)
        )
    scatter = of_run(lambda run: Estimate(float(run.last_frame.state.std())), "stable")
    yield Claim("Scatter of the PDE's densities at m = 0.05", below(1e-3, "no pattern"), scatter)


def draw(data: Data, panels: Panels) -> None:
    row = panels.gallery({"K = {}": data.survivors("patches")}, spare_rows=1)
    drawing.snapshot(row[0], data["pde"], "PDE")
    drawing.snapshot(row[1], data["stable"], "PDE, m = 0.05")

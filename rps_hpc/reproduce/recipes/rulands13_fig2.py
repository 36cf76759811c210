import math
from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Array, Data, column
from rps_hpc.reproduce.drawing import panels, points
from rps_hpc.reproduce.fits import MISSING, Curve, exponent, known, last_true, mean, part, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes import rulands
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import above, count, power, printed

D1, D2 = 9e-4, 4.5e-4
SLOW = (1e-4, 1.5e-4, 2e-4, 2.5e-4, 3e-4, 3.5e-4, 4e-4, 4.5e-4, 5e-4, 6e-4, 7e-4, 8e-4)
FAST = (8.5e-4, 9e-4, 9.5e-4, 1e-3, 1.1e-3, 1.25e-3, 1.5e-3, 2e-3, 3e-3)


def simulations(scale: Scale) -> Iterator[Run]:
    keys = rulands.stacks(scale.pick(10, 60, 60), replicas=scale.pick(64, 512, 512))
    slow = scale.pick([2e-4, 3e-4], [2e-4, 3e-4, 4e-4, 5e-4, 6e-4, 8e-4], list(SLOW))
    until, every = scale.pick((400, 10), (6e3, 20), (1e5, 100))
    yield Sweep("stacks", "slow", **keys, diffusion=slow, until=until, every=every)
    # Short lives need closer records.
    fast = scale.pick([1.5e-3, 3e-3], [9e-4, 1e-3, 1.25e-3, 1.5e-3, 3e-3], list(FAST))
    until, every = scale.pick((400, 10), (3e3, 10), (2e4, 10))
    yield Sweep("stacks", "fast", **keys, diffusion=fast, until=until, every=every)


def landscapes(data: Data) -> dict[float, rulands.Landscape]:
    return rulands.all_landscapes(data, "diffusion", "stacks")


def attractors(data: Data, diffusion: float) -> Estimate:
    return Estimate(len(landscapes(data)[diffusion].attractors))


def threshold(data: Data, fewest: int) -> Estimate:
    return last_true({d: len(one.attractors) >= fewest for d, one in landscapes(data).items()})


def wave_exponent(data: Data) -> Estimate:
    """The wave attractor is the outer one, and is told from the inner only where both exist."""
    found = {d: one.attractors for d, one in landscapes(data).items()}
    places = {d: all[0] for d, all in found.items() if len(all) > 1 or (all and d > D2)}
    return exponent({d: Estimate(place, 0.5 / rulands.BINS) for d, place in places.items()})


def lifetime(data: Data) -> Curve:
    return known(column(rulands.lifetimes(data, "stacks"), "diffusion", "mean"))


def lives(data: Data) -> dict[float, Array]:
    """All end at the earlier cut-off, or the change of cut-off would look like a jump."""
    found = [one for pace in data.values("stacks") for one in data.sweep("stacks", pace).points]
    cap = min(one.end for one in found)
    return {one.config["diffusion"]: np.fmin(one.replicas["fixation"], cap) for one in found}


def capped(data: Data) -> Curve:
    return known({d: mean(times) for d, times in lives(data).items()})


def variations(data: Data) -> Curve:
    """The error is the scatter of each replica's influence."""
    found = {}
    for diffusion, times in lives(data).items():
        offset = times / times.mean() - 1
        if spread := offset.std():
            influence = offset**2 / (2 * spread) - spread * offset
            found[diffusion] = Estimate(spread, mean(influence).error)
    return found


def jump(data: Data) -> Estimate:
    """A few survivors make each mean, so the place is resampled within their errors."""
    means = part(capped(data), low=D2)
    x, y, error = np.array([(d, m.value, m.error) for d, m in means.items()]).T
    logs = np.random.default_rng(0).normal(np.log(y), error / y, (1000, len(x)))
    places = ((x[1:] + x[:-1]) / 2)[(np.diff(logs) / np.diff(np.log(x))).argmin(axis=1)]
    return Estimate(places.mean(), math.hypot(places.std(), np.diff(x).min() / 2))


def dip(data: Data) -> Estimate:
    means = capped(data)
    peak = max(part(means, D2, math.inf), key=lambda d: means[d].value, default=0)
    lower = part(means, high=0.99 * peak).values()
    return ratio(means[peak], min(lower, key=float)) if lower else MISSING


def variation(data: Data) -> Estimate:
    near = part(variations(data), D1 / 1.5, D1 * 1.5)
    return max(near.values(), key=float, default=MISSING)


def draw(data: Data) -> Figure:
    figure, (top, bottom) = panels(2, 4)
    found = landscapes(data)
    for axes, diffusion in zip(top, (1.5e-3, 8e-4, 5e-4, 2e-4), strict=True):
        if diffusion in found:
            rulands.draw_manifold(axes, found[diffusion], f"D = {diffusion:g}")
    rulands.draw_landscapes(bottom[0], found, "D")
    points(bottom[1], lifetime(data), "extrapolated", linestyle="")
    points(bottom[1], capped(data), "up to the cut-off")
    points(bottom[2], variations(data))
    bottom[0].set(xscale="log")
    bottom[1].set(xscale="log", yscale="log", xlabel="D", ylabel="lifetime")
    bottom[2].set(xscale="log", xlabel="D", ylabel="coefficient of variation")
    return figure


FIG2, FIG3, FIG4 = (f"rulands13-fig{number}" for number in (2, 3, 4))
RECIPE = Recipe(
    title="Free-energy landscapes, the thresholds D1 and D2, and lifetimes",
    choices=[
        "512 exact replicas at each of 21 values of D (quick: 11), cut off at t = 1e5 (6000), or "
        "at 2e4 (3000) above D = 8e-4.",
        rulands.ATTRACTORS,
        "D1 is the last D with an attractor, and D2 the last with two.",
        "Lifetimes end at the earlier cut-off, which plane waves far outlive. Only the exponent "
        "uses the later one, and assumes that survivors go on dying at the late rate.",
    ],
    simulations=simulations,
    claims=[
        Claim(FIG2, "Attractors at D = 1.5e-3", count(0), lambda data: attractors(data, 1.5e-3)),
        Claim(FIG2, "The wave attractor's onset", printed("9.5e-4"), lambda d: threshold(d, 1)),
        Claim(FIG2, "Attractors at D = 3e-4", count(2), lambda data: attractors(data, 3e-4)),
        Claim(FIG3, "D1", printed("9e-4"), lambda data: threshold(data, 1)),
        Claim(FIG3, "D2", printed("4.5e-4"), lambda data: threshold(data, 2)),
        Claim(
            FIG3,
            "D1: theory",
            printed("7.6e-4"),
            lambda _: Estimate(rps_hpc.theory().plane_wave_diffusion or 0),
        ),
        Claim(
            FIG3,
            "D2: theory",
            printed("4.3e-4"),
            lambda _: Estimate(rps_hpc.theory().spiral_pair_diffusion or 0),
        ),
        Claim(FIG3, "Exponent of the wave attractor's Λ in D", power(0.9), wave_exponent),
        Claim(FIG4, "D of the steepest fall in the mean lifetime", printed("9e-4"), jump),
        Claim(FIG4, "The peak lifetime above D2 over the least below it", above(1, "a dip"), dip),
        Claim(
            FIG4,
            "Exponent of the mean lifetime in D, below D2",
            power(-2),
            lambda data: exponent(part(lifetime(data), high=0.99 * D2)),
        ),
        Claim(FIG4, "Largest coefficient of variation near D1", above(2, "≫ 1"), variation),
    ],
    draw=draw,
)

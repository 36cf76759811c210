import math
from functools import partial

import numpy as np

from rps_analysis import Estimate
from rps_hpc.reproduce import drawing, fits
from rps_hpc.reproduce.data import Array, column
from rps_hpc.reproduce.measures import from_theory
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, Scale, Specs, SweepSpec
from rps_hpc.reproduce.recipes import rulands
from rps_hpc.reproduce.targets import above, count, power, printed

TITLE = "Free-energy landscapes, the thresholds D1 and D2, and lifetimes"
CHOICES = [
    "512 exact replicas at each of 21 values of D (quick: 11), cut off at t = 1e5 (6000), or "
    "at 2e4 (3000) above D = 8e-4.",
    rulands.ATTRACTORS,
    "D1 is the last D with an attractor, and D2 the last with two.",
    "Lifetimes end at the earlier cut-off, which plane waves far outlive. Only the exponent "
    "uses the later one, and assumes that survivors go on dying at the late rate.",
]
FIG3, FIG4 = "rulands13-fig3", "rulands13-fig4"
D1, D2 = 9e-4, 4.5e-4
SLOW = (1e-4, 1.5e-4, 2e-4, 2.5e-4, 3e-4, 3.5e-4, 4e-4, 4.5e-4, 5e-4, 6e-4, 7e-4, 8e-4)
FAST = (8.5e-4, 9e-4, 9.5e-4, 1e-3, 1.1e-3, 1.25e-3, 1.5e-3, 2e-3, 3e-3)


def simulations(scale: Scale) -> Specs:
    keys = rulands.stacks(scale.pick(10, 60, 60), replicas=scale.pick(64, 512, 512))
    slow = scale.pick([2e-4, 3e-4], [2e-4, 3e-4, 4e-4, 5e-4, 6e-4, 8e-4], list(SLOW))
    until, every = scale.pick((400, 10), (6e3, 20), (1e5, 100))
    yield SweepSpec("stacks", "slow", **keys, diffusion=slow, until=until, every=every)
    # Short lives need closer records.
    fast = scale.pick([1.5e-3, 3e-3], [9e-4, 1e-3, 1.25e-3, 1.5e-3, 3e-3], list(FAST))
    until, every = scale.pick((400, 10), (3e3, 10), (2e4, 10))
    yield SweepSpec("stacks", "fast", **keys, diffusion=fast, until=until, every=every)


def attractors(diffusion: float, data: Data) -> Estimate:
    return Estimate(len(rulands.landscapes(data)[diffusion].attractors))


def threshold(fewest: int, data: Data) -> Estimate:
    """Return the last D with at least so many attractors."""
    found = rulands.landscapes(data)
    return fits.last_true({d: len(one.attractors) >= fewest for d, one in found.items()})


def wave_exponent(data: Data) -> Estimate:
    """Fit the outer attractor's Λ. Up to D2 it is told from the inner only where both exist."""
    places = {}
    for d, landscape in rulands.landscapes(data).items():
        if len(landscape.attractors) >= (1 if d > D2 else 2):
            places[d] = Estimate(landscape.attractors[0], 0.5 / rulands.BINS)
    return fits.exponent(places)


def extrapolated_means(data: Data) -> fits.Curve:
    rows = data.lifetime("stacks", "fast") + data.lifetime("stacks", "slow")
    return fits.known(column(rows, "diffusion", "mean"))


def capped_lifetimes(data: Data) -> dict[float, Array]:
    """End all lives at the earlier cut-off, or the change of cut-off would look like a jump."""
    points = [point for sweep in data.sweeps("stacks") for point in sweep.points]
    cap = min(point.end for point in points)
    return {one.config["diffusion"]: np.fmin(one.replicas["fixation"], cap) for one in points}


def capped_means(data: Data) -> fits.Curve:
    return fits.known({d: fits.mean(times) for d, times in capped_lifetimes(data).items()})


def variations(data: Data) -> fits.Curve:
    """Return the coefficients of variation, with errors from each replica's influence."""
    found = {}
    for diffusion, times in capped_lifetimes(data).items():
        offset = times / times.mean() - 1
        if spread := offset.std():
            influence = offset**2 / (2 * spread) - spread * offset
            found[diffusion] = Estimate(spread, fits.mean(influence).error)
    return found


def steepest_fall(data: Data) -> Estimate:
    """Find its D by resampling the means within their errors, as a few survivors make each."""
    means = fits.within(capped_means(data), low=D2)
    x, y, error = np.array([(d, m.value, m.error) for d, m in means.items()]).T
    logs = np.random.default_rng(0).normal(np.log(y), error / y, (1000, len(x)))
    midpoints, slopes = (x[1:] + x[:-1]) / 2, np.diff(logs) / np.diff(np.log(x))
    places = midpoints[slopes.argmin(axis=1)]
    return Estimate(places.mean(), math.hypot(places.std(), np.diff(x).min() / 2))


def dip(data: Data) -> Estimate:
    means = capped_means(data)
    peak = max(fits.within(means, low=D2), key=lambda d: means[d].value, default=0)
    lower = fits.within(means, high=0.99 * peak).values()
    return fits.ratio(means[peak], min(lower, key=float)) if lower else fits.MISSING


def lifetime_exponent(data: Data) -> Estimate:
    return fits.exponent(fits.within(extrapolated_means(data), high=0.99 * D2))


def peak_variation(data: Data) -> Estimate:
    near = fits.within(variations(data), D1 / 1.5, D1 * 1.5)
    return max(near.values(), key=float, default=fits.MISSING)


def claims() -> Claims:
    yield Claim("Attractors at D = 1.5e-3", count(0), partial(attractors, 1.5e-3))
    yield Claim("The wave attractor's onset", printed("9.5e-4"), partial(threshold, 1))
    yield Claim("Attractors at D = 3e-4", count(2), partial(attractors, 3e-4))

    yield Claim("D1", printed("9e-4"), partial(threshold, 1), FIG3)
    yield Claim("D2", printed("4.5e-4"), partial(threshold, 2), FIG3)
    yield Claim("D1: theory", printed("7.6e-4"), from_theory("plane_wave_diffusion"), FIG3)
    yield Claim("D2: theory", printed("4.3e-4"), from_theory("spiral_pair_diffusion"), FIG3)
    yield Claim("Exponent of the wave attractor's Λ in D", power(0.9), wave_exponent, FIG3)

    yield Claim("D of the steepest fall in the mean lifetime", printed("9e-4"), steepest_fall, FIG4)
    yield Claim("The peak lifetime above D2 over the least below it", above(1, "a dip"), dip, FIG4)
    yield Claim("Exponent of the mean lifetime in D, below D2", power(-2), lifetime_exponent, FIG4)
    yield Claim("Largest coefficient of variation near D1", above(2, "≫ 1"), peak_variation, FIG4)


def draw(data: Data, panels: Panels) -> None:
    top, bottom = panels.grid(2, 4)
    found = rulands.landscapes(data)
    for axes, diffusion in zip(top, (1.5e-3, 8e-4, 5e-4, 2e-4), strict=True):
        if diffusion in found:
            rulands.draw_manifold(axes, found[diffusion], f"D = {diffusion:g}")
    rulands.draw_landscapes(bottom[0], found, "D")
    drawing.points(bottom[1], extrapolated_means(data), "extrapolated", linestyle="")
    drawing.points(bottom[1], capped_means(data), "up to the cut-off")
    drawing.points(bottom[2], variations(data))
    bottom[0].set(xscale="log")
    bottom[1].set(xscale="log", yscale="log", xlabel="D", ylabel="lifetime")
    bottom[2].set(xscale="log", xlabel="D", ylabel="coefficient of variation")

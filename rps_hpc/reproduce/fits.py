"""Arithmetic on estimates. What is missing is NaN, and a fit leaves it out."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rps_analysis import Estimate
from rps_analysis.stats.estimates import with_spread

MISSING = Estimate(math.nan)
#: Estimates by the value of a parameter.
Curve = Mapping[float, Estimate]


def known(curve: Curve) -> dict[float, Estimate]:
    return {x: curve[x] for x in sorted(curve) if math.isfinite(curve[x].value)}


def part(curve: Curve, low: float = -math.inf, high: float = math.inf) -> dict[float, Estimate]:
    return {x: y for x, y in curve.items() if low <= x <= high}


def _joint(*errors: float | None) -> float | None:
    given = [error for error in errors if error is not None]
    return math.hypot(*given) if given else None


def difference(a: Estimate, b: Estimate) -> Estimate:
    return Estimate(a.value - b.value, _joint(a.error, b.error))


def ratio(a: Estimate, b: Estimate) -> Estimate:
    if not b.value:
        return MISSING
    value = a.value / b.value
    return Estimate(value, _joint(a.scaled(1 / b.value).error, b.scaled(value / b.value).error))


def raised(a: Estimate, to: float) -> Estimate:
    if not a.value > 0:
        return MISSING
    return Estimate(a.value**to, a.scaled(to * a.value ** (to - 1)).error)


def mean(samples: Iterable[float]) -> Estimate:
    """Of independent samples."""
    values = np.array([sample for sample in samples if math.isfinite(sample)])
    if len(values) < 2:
        return Estimate(float(values[0])) if len(values) else MISSING
    return Estimate(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))


def over_runs(estimates: Iterable[Estimate]) -> Estimate:
    """The mean of like runs. Their own errors may share a bias, so they are not averaged down."""
    found = [one for one in estimates if math.isfinite(one.value)]
    if len(found) < 2:
        return found[0] if found else MISSING
    centre = mean(one.value for one in found)
    # Student's t, as a few runs know their scatter badly.
    between = with_spread(centre.value, centre.error or 0, len(found) - 1).error or 0
    within = math.fsum(one.error or 0 for one in found) / len(found)
    return Estimate(centre.value, max(between, within))


def share(hits: int, trials: int) -> Estimate:
    """The error is half of Wilson's interval, which is not 0 for none or all."""
    if not trials:
        return MISSING
    return Estimate(hits / trials, math.sqrt(hits * (1 - hits / trials) + 0.25) / (trials + 1))


def furthest(estimates: Iterable[Estimate], target: float = 1) -> Estimate:
    """For a claim about them all. It is missing if any is."""
    listed = list(estimates)
    if not listed or not all(math.isfinite(one.value) for one in listed):
        return MISSING
    return max(listed, key=lambda one: abs(one.value - target))


@dataclass(frozen=True)
class Line:
    """y = height + slope·(x - centre). About the centre their errors are independent."""

    centre: float = math.nan
    height: Estimate = MISSING
    slope: Estimate = MISSING
    #: The root mean square of the residuals.
    scatter: float = math.nan

    def at(self, x: float) -> Estimate:
        return difference(self.height, self.slope.scaled(self.centre - x))


def line(curve: Curve) -> Line:
    """Points count equally, as a precise one may still be biased. A misfit widens the errors."""
    points = known(curve)
    if len(points) < 2:
        return Line()
    x, y, error = np.array([(x, y.value, y.error or 0) for x, y in points.items()]).T
    offset = x - x.mean()
    weights = (np.full(len(x), 1 / len(x)), offset / (offset**2).sum())
    residual = y - weights[0] @ y - weights[1] @ y * offset
    variance = np.maximum(error**2, (residual**2).sum() / max(1, len(x) - 2))
    height, slope = (Estimate(float(w @ y), math.sqrt(w**2 @ variance)) for w in weights)
    return Line(float(x.mean()), height, slope, float(residual.std()))


def exponent(curve: Curve) -> Estimate:
    """α in y ∝ x^α."""
    logs = {
        math.log(x): Estimate(math.log(y.value), y.scaled(1 / y.value).error)
        for x, y in curve.items()
        if y.value > 0
    }
    return line(logs).slope


def crossing(curve: Curve, level: float = 0, *, log: bool = False) -> Estimate:
    """The last x at which the curve passes `level`, interpolated in x or in its logarithm."""
    for (x0, y0), (x1, y1) in reversed(list(pairwise(known(curve).items()))):
        if (y0.value < level) != (y1.value < level):
            rise = y1.value - y0.value
            along = (level - y0.value) / rise
            spread = math.hypot((1 - along) * (y0.error or 0), along * (y1.error or 0)) / rise
            x = x0 * (x1 / x0) ** along if log else x0 + along * (x1 - x0)
            return Estimate(x, abs(spread) * (x * math.log(x1 / x0) if log else x1 - x0))
    return MISSING


def last_true(holds: Mapping[float, bool]) -> Estimate:
    """Half way from the last x at which something holds to the next, give or take as much."""
    for x0, x1 in reversed(list(pairwise(sorted(holds)))):
        if holds[x1]:
            break
        if holds[x0]:
            return Estimate((x0 + x1) / 2, (x1 - x0) / 2)
    return MISSING

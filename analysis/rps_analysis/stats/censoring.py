"""The mean and the spread of lifetimes, of which some are only known to exceed the end."""

import math
from dataclasses import dataclass

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.stats.batches import mean_error

FEWEST_LATE_DEATHS = 10
# A rate that drifted between two late spans is expected to drift this much further.
_DRIFT_TO_COME = 2


@dataclass(frozen=True, kw_only=True)
class Moments:
    """NaN stands for what the data cannot tell. `low` and `high` bound the mean."""

    mean: float = math.nan
    error: float = math.nan
    low: float = math.nan
    high: float = math.nan
    #: The standard deviation over the mean.
    cv: float = math.nan
    cv_error: float = math.nan
    #: The area under the survival curve up to the end: a lower bound that assumes nothing.
    restricted_mean: float
    restricted_error: float


def _estimates(means: Array) -> Array:
    """The mean, in units of the end, and the CV. Analytic, for the sake of complex steps."""
    lived, squared, survivors, late_time, late_deaths = means
    remaining = late_time / late_deaths
    mean = lived + survivors * remaining
    square = squared + 2 * survivors * remaining * (1 + remaining)
    return np.array([mean, (square / mean**2 - 1) ** 0.5])


def _fit(times: Array, end: float, since: float) -> tuple[Array, Array]:
    """The mean and the CV if survivors die at the rate seen `since`, and each one's influence."""
    alive = np.isnan(times)
    lived = np.where(alive, 1, times / end)
    features = np.array([lived, lived**2, alive, np.maximum(lived - since / end, 0), times > since])
    means, units = features.mean(axis=1), np.array([end, 1])
    slopes = _estimates(means[:, None] + 1e-100j * np.eye(len(means))).imag * 1e100
    return units * _estimates(means), units[:, None] * (slopes @ features)


def _late_spans(times: Array, end: float) -> tuple[float, float] | None:
    """Where the late deaths begin, and the later half of them; None if they are too few."""
    deaths = times[~np.isnan(times)]
    if len(deaths) == len(times):
        return 0.0, 0.0
    if 2 * len(deaths) < len(times):
        return None
    late = max(end / 2, np.median(deaths))
    if len(deaths := deaths[deaths > late]) < FEWEST_LATE_DEATHS:
        return None
    # Times lie on a grid: begin between two of its values, and leave some deaths after it.
    marks = np.unique([late, *deaths])
    at = np.searchsorted(marks, np.median(deaths)).clip(1, len(marks) - 1)
    return late, float(marks[at - 1 : at + 1].mean())


def moments(
    times: Array, end: float, batches: Array, *, level: float = 0.95, correlated: bool = False
) -> Moments:
    """`times` is NaN for replicas that were alive at `end`.

    Those are taken to go on dying at the rate of the latest deaths. Late deaths are those after
    half of the span and after half of all deaths. Where the rate still drifts among them, the
    errors grow by that drift. With fewer than FEWEST_LATE_DEATHS, or with most replicas alive,
    the mean would be a guess, and only its lower bound is given.
    """

    def error_of(values: Array) -> tuple[float, float]:
        return mean_error(values, batches, level=level, correlated=correlated)

    lived = np.where(np.isnan(times), end, times)
    bound = {"restricted_mean": float(lived.mean()), "restricted_error": error_of(lived)[0]}
    if (spans := _late_spans(times, end)) is None:
        return Moments(**bound)
    if lived.std() == 0:
        cv = 0.0 if len(lived) > 1 and lived[0] else math.nan
        return Moments(mean=float(lived[0]), error=bound["restricted_error"], cv=cv, **bound)
    (before, influences_before), (values, influences) = (_fit(times, end, since) for since in spans)
    noise = np.array([error_of(row)[0] for row in influences - influences_before])
    drift = _DRIFT_TO_COME * np.sqrt(np.maximum(0, (values - before) ** 2 - noise**2))
    (scatter, half), (cv_scatter, _) = map(error_of, influences)
    (mean, cv), (error, cv_error) = values.tolist(), np.hypot([scatter, cv_scatter], drift).tolist()
    # On a logarithmic scale, since lifetimes are skewed and positive.
    reach = min(half * error / scatter / mean, 100) if scatter else 0.0
    low, high = mean * math.exp(-reach), mean * math.exp(reach)
    return Moments(mean=mean, error=error, low=low, high=high, cv=cv, cv_error=cv_error, **bound)

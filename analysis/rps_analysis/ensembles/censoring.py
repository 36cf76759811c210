"""The mean and the spread of lifetimes, of which some are only known to exceed the end."""

import math
from dataclasses import dataclass

import numpy as np

from rps_analysis.ensembles.batches import mean_error
from rps_analysis.frames import Array

FEWEST_LATE_DEATHS = 10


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


def moments(
    times: Array, end: float, batches: Array, *, level: float = 0.95, correlated: bool = False
) -> Moments:
    """`times` is NaN for replicas that were alive at `end`.

    Those are taken to go on dying at the rate seen late in the run: after half of it, and after
    half of the deaths. With fewer than FEWEST_LATE_DEATHS there, only the lower bound is given.
    """

    def error_of(values: Array) -> tuple[float, float]:
        return mean_error(values, batches, level=level, correlated=correlated)

    alive = np.isnan(times)
    lived = np.where(alive, end, times)
    bound = {"restricted_mean": float(lived.mean()), "restricted_error": error_of(lived)[0]}
    if alive.any():
        late = max(end / 2, np.median(times[~alive])) if not alive.all() else end
        if (deaths := times > late).sum() < FEWEST_LATE_DEATHS:
            return Moments(**bound)
        tail = [np.maximum(lived - late, 0) / end, deaths]
    elif lived.std() == 0:
        cv = 0.0 if len(lived) > 1 and lived[0] else math.nan
        return Moments(mean=float(lived[0]), error=bound["restricted_error"], cv=cv, **bound)
    else:
        tail = [np.zeros(len(times)), np.ones(len(times))]
    features = np.array([lived / end, (lived / end) ** 2, alive, *tail], float)
    means = features.mean(axis=1)
    mean, cv = _estimates(means).tolist()
    slopes = _estimates(means[:, None] + 1e-100j * np.eye(len(means))).imag * 1e100
    (error, half), (cv_error, _) = (error_of(influence) for influence in slopes @ features)
    # On a logarithmic scale, since lifetimes are skewed and positive.
    low, high = (end * mean * math.exp(sign * half / mean) for sign in (-1, 1))
    return Moments(
        mean=end * mean, error=end * error, low=low, high=high, cv=cv, cv_error=cv_error, **bound
    )

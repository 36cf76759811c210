"""Extensivity: how the lifetime T of coexistence grows with the number of slots N."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.stats.estimates import Estimate

Numbers = Array | Sequence[float]
#: Finite sizes bend even a neutral law, so exponents this near to 1 count as 1.
NEUTRAL = 0.15


@dataclass(frozen=True)
class Extensivity:
    #: α in T ∝ N^α, over the three largest sizes.
    exponent: Estimate
    #: stable (T/N grows), neutral (it levels), unstable (it falls), or unclear.
    verdict: str


def extensivity(slots: Numbers, lifetimes: Numbers, errors: Numbers) -> Extensivity:
    """From mean lifetimes, with their standard errors, at several N."""
    columns = [np.asarray(column, float) for column in (slots, lifetimes, errors)]
    if len({column.shape for column in columns}) > 1 or columns[0].ndim != 1:
        raise BadInput(
            "Slots, lifetimes and errors differ in shape. Give three lists of one length."
        )
    table = np.array(columns)
    table = table[:, (np.isfinite(table) & (table > 0)).all(axis=0)]
    sizes = np.unique(table[0])
    if len(sizes) < 2:
        raise NothingToMeasure("Extensivity needs a known mean lifetime at two sizes or more.")
    n, time, error = table[:, table[0] >= sizes[-3:][0]]
    weight = (time / error) ** 2
    x, y = (np.log(v) - np.average(np.log(v), weights=weight) for v in (n, time))
    slope = (weight * x * y).sum() / (weight * x * x).sum()
    # A law that is no power shows as a misfit, and widens the error.
    misfit = (weight * (y - slope * x) ** 2).sum() / max(1, len(n) - 2)
    exponent = Estimate(float(slope), math.sqrt(max(1, misfit) / (weight * x * x).sum()))
    return Extensivity(exponent, _verdict(*exponent.interval(0.95)))


def _verdict(low: float, high: float) -> str:
    if low > 1 + NEUTRAL:
        return "stable"
    if high < 1 - NEUTRAL:
        return "unstable"
    return "neutral" if low >= 1 - NEUTRAL and high <= 1 + NEUTRAL else "unclear"

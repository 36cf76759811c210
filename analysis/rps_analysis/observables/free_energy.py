"""The mean densities as a point that moves: its coordinates, and where it spends its time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.observables.frequency import checked_densities
from rps_analysis.stats.estimates import Estimate, time_mean

Over = Literal["manifold", "lyapunov"]

ROOT3 = math.sqrt(3)
_BLOCKS = 16
FEWEST_RECORDS = 2 * _BLOCKS


def mean_densities(density: Array) -> tuple[Estimate, ...]:
    """The time averages of each species and of the vacancies, from a series (time, species)."""
    series = checked_densities(density, three=False)
    series = series.reshape(-1, series.shape[-1])
    if not len(series):
        raise NothingToMeasure("There are no records to measure. Choose other times.")
    return tuple(time_mean(column) for column in (*series.T, 1 - series.sum(axis=1)))


def lyapunov(density: Array) -> Array:
    """Λ = s₁s₂s₃/ρ³ over the last axis: 1/27 at coexistence, 0 on the edge, NaN if empty."""
    return _shares(density).prod(axis=-1)


def simplex(density: Array) -> Array:
    """x + iy in the triangle whose corners 0, 1 and exp(iπ/3) are the pure species."""
    return _shares(density) @ np.array([0, 1, np.exp(1j * np.pi / 3)])


def manifold(density: Array) -> Array:
    """w = y_A + i·y_B, the coordinates in the plane in which the orbit turns."""
    return checked_densities(density) @ np.array([1 / ROOT3 - 1j / 3, 2j / 3, -1 / ROOT3 - 1j / 3])


def normal_form(density: Array, h: complex) -> Array:
    """z = w + h·conj(w)², in which the rate equations have no quadratic terms."""
    w = manifold(density)
    return w + h * w.conj() ** 2


def _shares(density: Array) -> Array:
    found = checked_densities(density)
    total = found.sum(axis=-1, keepdims=True)
    return np.divide(found, total, out=np.full_like(found, np.nan), where=total > 0)


@dataclass(frozen=True, kw_only=True, eq=False)
class Landscape:
    #: The middles of the bins: of y_A and of y_B, or of Λ alone.
    axes: tuple[Array, ...]
    #: Minus the logarithm of the share of records in each bin; infinite where there are none.
    free_energy: Array
    error: Array
    records: int


def free_energy(
    series: Array | Sequence[Array],
    *,
    over: Over = "manifold",
    bins: int | None = None,
) -> Landscape:
    """From the densities (time, 3) of one run or several, while all three species live.

    Errors come from the scatter between runs, or between stretches of time if runs are few.
    """
    if over not in ("manifold", "lyapunov") or not (bins is None or 2 <= bins <= 1000):
        raise BadInput(f"Cannot bin over {over!r} in {bins}. Use manifold or lyapunov, 2 to 1000.")
    runs = [series] if isinstance(series, np.ndarray) and series.ndim == 2 else series
    living = [run[(run > 0).all(axis=-1)] for run in map(checked_densities, runs)]
    living = [run for run in living if len(run)]
    if sum(map(len, living)) < FEWEST_RECORDS:
        raise NothingToMeasure(
            f"{sum(map(len, living))} records have all three species, too few for a landscape."
        )
    edges = [np.linspace(0, 1 / 27, (bins or 40) + 1)]
    if over == "manifold":
        bins = bins or int(np.clip(math.sqrt(sum(map(len, living)) / 4), 6, 60))
        reach = 1.001 * max(abs(manifold(run).view(float)).max() for run in living)
        edges = [np.linspace(-1, 1, bins + 1) * max(reach, 1e-9)] * 2
    counts = np.array([_histogram(block, edges) for block in _blocks(living)])
    total, sizes = counts.sum(axis=0), counts.reshape(len(counts), -1).sum(axis=1)
    scatter = counts - np.multiply.outer(sizes / sizes.sum(), total)
    with np.errstate(divide="ignore", invalid="ignore"):
        return Landscape(
            axes=tuple((edge[1:] + edge[:-1]) / 2 for edge in edges),
            free_energy=np.log(sizes.sum() / total),
            error=np.sqrt((scatter**2).sum(axis=0) * len(counts) / (len(counts) - 1)) / total,
            records=int(sizes.sum()),
        )


def _blocks(runs: Sequence[Array]) -> list[Array]:
    if len(runs) >= _BLOCKS // 2:
        groups = min(len(runs), 4 * _BLOCKS)
        return [np.concatenate(runs[first::groups]) for first in range(groups)]
    return [block for run in runs for block in np.array_split(run, _BLOCKS // len(runs))]


def _histogram(density: Array, edges: Sequence[Array]) -> Array:
    if len(edges) == 1:
        return np.histogram(lyapunov(density).clip(0, 1 / 27), edges[0])[0]
    w = manifold(density)
    return np.histogram2d(w.real, w.imag, edges)[0]

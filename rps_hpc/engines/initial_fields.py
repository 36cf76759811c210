"""Initial conditions of the continuum engines, as densities or as a complex amplitude."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Start
from rps_hpc.parallel.fields import Field
from rps_hpc.simd.addresses import Purpose, generator

#: It gives some rows of a start, as (field, [z,] y, x).
Reader = Callable[[Start, range], NDArray[Any]]
# A random start strays this far: as a share of s*, and of the CGLE's amplitude.
_DENSITY_SCATTER, _AMPLITUDE_SCATTER = 0.2, 0.1
# The phase of A, in twelfths of a turn, where one species fills all slots.
_PHASES = {"a": (-1, 3, 7), "b": (8, 4, 0)}
# An earlier run's densities can stray a little past 0 and 1.
_SLACK = 0.5


def _scatter(seed: int, rows: range, fields: int, shape: tuple[int, ...]) -> NDArray[np.float64]:
    """Draw uniform numbers from -1 to 1. `shape` is that of these rows of one field."""
    each = fields, *shape[:-2], shape[-1]
    draws = [generator(seed, Purpose.START, row).uniform(-1, 1, each) for row in rows]
    return np.stack(draws, axis=-2)


def density_reader(seed: int, *, scattered: bool = True) -> Reader:
    """Return a Reader of densities. If `scattered`, a random start is perturbed at each point."""

    def read(start: Start, rows: range) -> NDArray[Any]:
        if isinstance(start, Field):
            return start.read(rows)
        densities = start.densities(rows)
        if start.name != "random" or not scattered or not densities.any():
            return densities
        scatter = _scatter(seed, rows, len(densities), densities.shape[1:])
        if len(densities) == 1:
            return densities + _DENSITY_SCATTER * np.minimum(densities, 1 - densities) * scatter
        # The total stays as it is, since there may be no vacancies to draw on.
        weights = densities / densities.max(axis=0)
        mean = sum(weights * scatter) / sum(weights)
        return densities * (1 + _DENSITY_SCATTER * (scatter - mean))

    return read


def amplitude_reader(amplitude: float, form: str, seed: int) -> Reader:
    """Return a Reader that maps a start to the CGLE's field, whose natural size is `amplitude`."""

    def read(start: Start, rows: range) -> NDArray[Any]:
        if isinstance(start, Field):
            return start.read(rows)[None]
        densities = start.densities(rows)
        if start.name == "uniform":
            return np.full((1, *densities.shape[1:]), complex(amplitude))
        if start.name == "random":
            x, y = _AMPLITUDE_SCATTER * amplitude * _scatter(seed, rows, 2, densities.shape[1:])
            return (x + 1j * y)[None]
        # Less the last species, so that equal densities give exactly zero.
        pure = amplitude * np.exp(2j * np.pi / 12 * np.array(_PHASES[form]))
        pure = np.expand_dims(pure, tuple(range(1, densities.ndim)))
        return (pure * (densities - densities[-1])).sum(axis=0, keepdims=True)

    return read


def density_fault(values: NDArray[Any]) -> str | None:
    """Return why these values of a start file are no densities, or None if they are."""
    if values.min() < -_SLACK:
        return f"it holds {values.min():g}, but densities lie between 0 and 1. Rescale it"
    if (most := values.sum(axis=0).max()) > 1 + 2 * _SLACK:
        return f"its densities sum to {most:g} at one point, but are shares of 1. Rescale it"
    return None


def amplitude_fault(values: NDArray[Any], amplitude: float) -> str | None:
    """Return why these values of a start file are too large for the CGLE, or None."""
    if (most := abs(values).max()) > 10 * amplitude:
        return (
            f"|A| reaches {most:g}, but the limit is 10 times the natural {amplitude:g}. Rescale it"
        )
    return None

"""Starts given as densities, which each engine samples or takes as they are."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Densities = NDArray[np.float64]


@dataclass(frozen=True)
class Pattern:
    """`densities(rows)` has the shape (species, len(rows), size), and may be a read-only view."""

    name: str
    densities: Callable[[range], Densities]


def pure(labels: NDArray[np.integer]) -> Densities:
    """Densities of sites that each hold one state, 0 being a vacancy."""
    return (labels == np.arange(1, 4)[:, None, None]).astype(np.float64)


def named_pattern(name: str, size: int, density: float) -> Pattern:
    """The pattern called `name`, about a coexistence point of `density` per species."""

    def densities(rows: range) -> Densities:
        x, y = np.arange(size), np.asarray(rows)[:, None]
        return np.broadcast_to(_SHAPES[name](x, y, size, density), (3, len(rows), size))

    return Pattern(name, densities)


Index = NDArray[np.int64]


def _level(x: Index, y: Index, size: int, density: float) -> Densities:
    return np.full((3, 1, 1), density)


def _stripes(x: Index, y: Index, size: int, density: float) -> Densities:
    return pure(3 * x[None] // size + 1)


def _spiral(x: Index, y: Index, size: int, density: float) -> Densities:
    centre = (size - 1) / 2
    turns = np.arctan2(y - centre, x - centre) / (2 * np.pi)
    return pure(np.floor(3 * turns).astype(np.int64) % 3 + 1)


def _cosine(x: Index, y: Index, size: int, density: float) -> Densities:
    # Clipped where s* leaves no room for the ripple: no vacancies, or hardly any individuals.
    first = np.clip(density + np.cos(2 * np.pi * x * y / size**2) / 100, 0, 1 - 2 * density)
    return np.stack(np.broadcast_arrays(first, density, density))


_SHAPES = {
    "random": _level,
    "uniform": _level,
    "stripes": _stripes,
    "spiral": _spiral,
    "cosine": _cosine,
}

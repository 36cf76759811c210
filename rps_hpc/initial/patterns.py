"""Starts given as densities, which each engine samples or takes as they are."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Densities = NDArray[np.float64]
Index = NDArray[np.int64]


@dataclass(frozen=True)
class Pattern:
    """`densities(rows)` has the shape (species, [z,] len(rows), x), and may be a read-only view."""

    name: str
    densities: Callable[[range], Densities]


def pure(labels: NDArray[np.number], species: int = 3) -> Densities:
    """Densities of sites that each hold one state, 0 being a vacancy."""
    return np.equal.outer(np.arange(1, species + 1), labels).astype(np.float64)


def named_pattern(name: str, size: int | Sequence[int], level: float | Sequence[float]) -> Pattern:
    """About these densities. One size means a square, and one level means three species.

    Every layer of a box is the same, so a spiral becomes a scroll.
    """
    *layers, height, width = (size, size) if isinstance(size, int) else size
    levels = np.array(level if isinstance(level, Sequence) else [level] * 3, np.float64)

    def densities(rows: range) -> Densities:
        x, y = np.arange(width)[None], np.asarray(rows, np.int64)[:, None]
        flat = _SHAPES[name](x, y, width, height, levels)
        boxed = flat[:, None] if layers else flat
        return np.broadcast_to(boxed, (len(levels), *layers, len(rows), width))

    return Pattern(name, densities)


def _level(x: Index, y: Index, width: int, height: int, levels: Densities) -> Densities:
    return levels[:, None, None]


def _stripes(x: Index, y: Index, width: int, height: int, levels: Densities) -> Densities:
    along, length = (x, width) if width > 1 else (y, height)
    return pure(len(levels) * along // length + 1, len(levels))


def _spiral(x: Index, y: Index, width: int, height: int, levels: Densities) -> Densities:
    if width == 1:
        return _stripes(x, y, width, height, levels)
    turns = np.arctan2(y - (height - 1) / 2, x - (width - 1) / 2) / (2 * np.pi)
    return pure(np.floor(len(levels) * turns).astype(np.int64) % len(levels) + 1, len(levels))


def _cosine(x: Index, y: Index, width: int, height: int, levels: Densities) -> Densities:
    ripple = np.cos(2 * np.pi * (x if width > 1 else 1) * y / (width * height)) / 100
    # Clipped where the levels leave no room for it: no vacancies, or hardly any individuals.
    first = np.clip(levels[0] + ripple, 0, max(0, 1 - levels[1:].sum()))
    return np.stack(np.broadcast_arrays(first, *levels[1:]))


_SHAPES = {
    "random": _level,
    "uniform": _level,
    "stripes": _stripes,
    "spiral": _spiral,
    "cosine": _cosine,
}

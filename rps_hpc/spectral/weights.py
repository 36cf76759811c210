"""Factors that depend on a mode only through k², tabulated for a quarter of the modes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.simd.floats import Floats, Indices, Reals, lane_count, load_complex, load_real
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.vector import aligned_zeros
from rps_hpc.spectral.grid import pieces
from rps_hpc.spectral.pencils import Pencils

#: From k² to some factors, all real or all complex.
Formula = Callable[[Reals], Sequence[NDArray[Any]]]
_SERIES_TERMS = 18


def phi(z: NDArray[Any], order: int) -> NDArray[Any]:
    """Σ zⁿ/(n + order)!: exp(z), (exp(z) - 1)/z, and so on."""
    small = abs(z) < 1
    value, safe = np.exp(z), np.where(small, 1, z)
    for lower in range(order):
        value = (value - 1 / math.factorial(lower)) / safe
    # Near zero the recurrence cancels.
    series = [1 / math.factorial(n + order) for n in reversed(range(_SERIES_TERMS))]
    value[small] = np.polyval(series, z[small])
    return value


class Weights:
    """Makes tables for this rank's strips. Modes above `highest`, along x or y, get zeros."""

    def __init__(self, pencils: Pencils, highest: int) -> None:
        self._pencils, self._highest = pencils, highest
        order = pencils.transform.order
        folded = np.minimum(order, pencils.grid.size - order)
        # In the order of their first use, so that kernels read a table from end to end.
        self._modes = folded[np.sort(np.unique(folded, return_index=True)[1])]
        #: The entry of a table that serves each cell of a line.
        self.entries: Indices = np.argsort(self._modes)[folded]

    def table(self, formula: Formula, strips: range | None = None) -> Reals:
        """By strip, entry, factor, part (if they are complex) and lane."""
        grid = self._pencils.grid
        strips = self._pencils.strips if strips is None else strips
        sample = self._values(formula, range(1))
        table = aligned_zeros((len(strips), *sample.shape[1:]), grid.dtype)
        for some in pieces(strips, grid.batch(1)):
            table[some.start - strips.start : some.stop - strips.start] = self._values(
                formula, some
            )
        return table

    def _values(self, formula: Formula, strips: range) -> Reals:
        grid = self._pencils.grid
        x, y = grid.modes(strips)[:, None], self._modes[:, None]
        values = np.stack(formula((x * x + y * y) * (2 * np.pi / grid.side) ** 2), axis=2)
        values *= (np.maximum(x, y) <= self._highest)[:, :, None]
        return np.stack([values.real, values.imag], axis=3) if np.iscomplexobj(values) else values


def decay(z: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """exp(z), or 0 far below rounding, where products would be subnormal and slow."""
    return np.where(z.real < 2 * np.log(np.finfo(dtype).eps), 0, np.exp(z))


@inlined
def weight(table: Reals, strip: int, entry: int, factor: int) -> Floats:
    at = ((strip * table.shape[1] + entry) * table.shape[2] + factor) * lane_count(table)
    if table.ndim == 5:
        return load_complex(table, 2 * at)
    return load_real(table, at)

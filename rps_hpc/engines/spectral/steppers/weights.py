"""Factors that depend on a mode only through k², tabulated for one sign of the lines' modes."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.spectral.decomposition.grid import pieces
from rps_hpc.engines.spectral.decomposition.pencils import Pencils
from rps_hpc.simd.floats import Floats, Indices, Reals, load_complex, load_real, vector_length
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.vector import aligned_zeros

#: From k² to some factors, all real or all complex.
Formula = Callable[[Reals], Sequence[NDArray[Any]]]
_SERIES_TERMS = 18


def phi(z: NDArray[Any], order: int) -> NDArray[Any]:
    """Return Σ zⁿ/(n + order)!: exp(z) at order 0, (exp(z) - 1)/z at order 1, and so on."""
    small = abs(z) < 1
    value, safe = np.exp(z), np.where(small, 1, z)
    for lower in range(order):
        value = (value - 1 / math.factorial(lower)) / safe
    # Near zero the recurrence cancels.
    series = [1 / math.factorial(n + order) for n in reversed(range(_SERIES_TERMS))]
    value[small] = np.polyval(series, z[small])
    return value


class Weights:
    """A maker of tables for this rank's groups of lines. Modes above `highest` get zeros."""

    def __init__(self, pencils: Pencils, highest: tuple[int, ...]) -> None:
        self._grid, self._groups, self._highest = pencils.grid, pencils.groups, highest
        order = pencils.transform.order
        folded = np.minimum(order, len(order) - order)
        # In the order of their first use, so that kernels read a table from end to end.
        self._modes = folded[np.sort(np.unique(folded, return_index=True)[1])]
        #: The entry of a table that serves each cell of a line.
        self.entries: Indices = np.argsort(self._modes)[folded]
        kx, *others = pencils.group_modes
        self._across = [kx, *(np.minimum(ky, self._grid.height - ky) for ky in others)]

    def table(self, formula: Formula, groups: range | None = None) -> Reals:
        """Tabulate a formula by group, entry, factor, part (if it is complex) and element."""
        grid, groups = self._grid, self._groups if groups is None else groups
        table = aligned_zeros((len(groups), *self._values(formula, range(0)).shape[1:]), grid.dtype)
        for some in pieces(groups, grid.batch(1, len(self.entries))):
            at = some.start - groups.start
            table[at : at + len(some)] = self._values(formula, some)
        return table

    def _values(self, formula: Formula, groups: range) -> Reals:
        grid = self._grid
        across = [modes[groups.start : groups.stop, None] for modes in self._across]
        squares: Any = 0
        kept: Any = True
        axes = grid.shape[::-1], self._highest[::-1], [*across, self._modes[:, None]]
        for count, highest, modes in zip(*axes, strict=True):
            squares = squares + (modes * (grid.size / count)) ** 2
            kept = kept & (modes <= highest)
        values = np.stack(formula(squares * (2 * np.pi / grid.side) ** 2), axis=2)
        values *= kept[:, :, None]
        return np.stack([values.real, values.imag], axis=3) if np.iscomplexobj(values) else values


def decay(z: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    """Return exp(z), or 0 far below rounding, where products would be subnormal and slow."""
    return np.where(z.real < 2 * np.log(np.finfo(dtype).eps), 0, np.exp(z))


@inlined
def weight(table: Reals, group: int, entry: int, factor: int) -> Floats:
    """Load one factor of a table, as a real or a complex vector."""
    at = ((group * table.shape[1] + entry) * table.shape[2] + factor) * vector_length(table)
    if table.ndim == 5:
        return load_complex(table, 2 * at)
    return load_real(table, at)

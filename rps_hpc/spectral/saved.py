"""Lines of columns as a checkpoint holds them, whatever the transform, vector or rank count.

That is as complex numbers by line, kx and either y or ky, with modes in their natural order.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.fields import Field, Layout
from rps_hpc.simd.floats import Indices, Reals
from rps_hpc.spectral.grid import Grid
from rps_hpc.spectral.pencils import Pencils


def saved_layout(grid: Grid) -> Layout:
    return Layout((grid.strip_lines, grid.size // 2 + 1, grid.size), grid.complex_dtype)


def _modes_of(grid: Grid, strips: range) -> range:
    return range(grid.size // 2 + 1)[strips.start * grid.lanes : strips.stop * grid.lanes]


def _cells(pencils: Pencils, lines: Reals, strip: int) -> Reals:
    """A view of one strip, by line, cell, part and lane."""
    grid = pencils.grid
    first = (strip - pencils.strips.start) * grid.strip_lines
    mine = lines[first : first + grid.strip_lines]
    return mine.reshape(grid.strip_lines, -1, 2, grid.lanes)[:, : grid.size]


def as_saved(pencils: Pencils, lines: Reals, order: Indices) -> Field:
    """`order` is the y or ky of each cell."""
    grid, cells = pencils.grid, np.argsort(order)

    def read(modes: range) -> NDArray[Any]:
        strips = range(modes.start // grid.lanes, -(-modes.stop // grid.lanes))
        parts = [_cells(pencils, lines, s)[:, cells].transpose(0, 3, 1, 2) for s in strips]
        wanted = np.concatenate(parts, axis=1)[:, modes.start % grid.lanes :][:, : len(modes)]
        return np.ascontiguousarray(wanted).view(grid.complex_dtype)[..., 0]

    return Field(saved_layout(grid), _modes_of(grid, pencils.strips), read)


def load_saved(pencils: Pencils, lines: Reals, order: Indices, saved: Field) -> None:
    for strip in pencils.strips:
        modes = _modes_of(pencils.grid, range(strip, strip + 1))
        values = saved.read(modes)[:, :, order].swapaxes(1, 2)
        cells = _cells(pencils, lines, strip)[..., : len(modes)]
        cells[:, :, 0], cells[:, :, 1] = values.real, values.imag

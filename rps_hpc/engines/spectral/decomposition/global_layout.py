"""Starts, snapshots and checkpoints: between an engine's pencils and Fields, which go by rows.

A checkpoint does not depend on the transform, the vector or the rank count. It holds complex
numbers by line, [z or kz,] kx, and y or ky, with modes in their natural order.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.spectral.decomposition.boxes import BoxPencils
from rps_hpc.engines.spectral.decomposition.grid import SpectralGrid
from rps_hpc.engines.spectral.decomposition.pencils import Layer, Pencils
from rps_hpc.parallel import together
from rps_hpc.parallel.fields import Field, Layout
from rps_hpc.simd.floats import Indices, Reals

#: It gives some rows, as (field, [z,] y, x).
Rows = Callable[[range], NDArray[Any]]


def snapshot_layout(grid: SpectralGrid) -> Layout:
    """Return the layout of a snapshot: one complex field, or a real one for each species."""
    axes = ("z", "y", "x")[-len(grid.shape) :]
    if grid.is_complex:
        return Layout(grid.shape, grid.complex_dtype, axes)
    return Layout((grid.fields, *grid.shape), grid.dtype, ("species", *axes))


def saved_layout(grid: SpectralGrid) -> Layout:
    """Return the layout of each array of a checkpoint."""
    shape = grid.strip_lines, *grid.shape[:-2], grid.size // 2 + 1, grid.height
    return Layout(shape, grid.complex_dtype)


def _modes_of(grid: SpectralGrid, strips: range) -> range:
    return range(grid.size // 2 + 1)[strips.start * grid.elements : strips.stop * grid.elements]


def _local(some: range, within: range) -> slice:
    return slice(some.start - within.start, some.stop - within.start)


def _snapshot(grid: SpectralGrid, rows: range, read: Rows) -> Field:
    return Field(snapshot_layout(grid), rows, (lambda r: read(r)[0]) if grid.is_complex else read)


class FlatFields:
    """The conversions for a plane, of which a rank owns whole rows. Every method is collective.

    `order` is the y or ky of each cell of a line.
    """

    def __init__(self, pencils: Pencils) -> None:
        self._pencils, self._grid = pencils, pencils.grid

    def write(self, layer: Layer, read: Rows) -> None:
        """Set a layer from rows in physical space."""
        with together(self._pencils.comm):
            for bands in self._pencils.band_batches:
                self._pencils.write(layer, bands, read(self._grid.rows_of(bands)))

    def snapshot(self, layer: Layer) -> Field:
        """Return this rank's rows of a layer in physical space."""
        pencils = self._pencils
        return _snapshot(self._grid, pencils.rows, lambda rows: pencils.read(layer, rows))

    def _cells(self, lines: Reals, strip: int) -> Reals:
        """Return a view of one strip, by line, cell, part and element."""
        grid = self._grid
        first = (strip - self._pencils.strips.start) * grid.strip_lines
        mine = lines[first : first + grid.strip_lines]
        return mine.reshape(grid.strip_lines, -1, 2, grid.elements)[:, : grid.height]

    def save(self, lines: Reals, order: Indices) -> Field:
        """Return this rank's lines as an array of a checkpoint."""
        grid, cells = self._grid, np.argsort(order)

        def read(modes: range) -> NDArray[Any]:
            strips = range(modes.start // grid.elements, -(-modes.stop // grid.elements))
            parts = [self._cells(lines, s)[:, cells].transpose(0, 3, 1, 2) for s in strips]
            values = np.concatenate(parts, axis=1)[:, modes.start % grid.elements :][
                :, : len(modes)
            ]
            return np.ascontiguousarray(values).view(grid.complex_dtype)[..., 0]

        return Field(saved_layout(grid), _modes_of(grid, self._pencils.strips), read)

    def load(self, lines: Reals, order: Indices, saved: Field) -> None:
        """Set this rank's lines from an array of a checkpoint."""
        with together(self._pencils.comm):
            for strip in self._pencils.strips:
                modes = _modes_of(self._grid, range(strip, strip + 1))
                values = saved.read(modes)[:, :, order].swapaxes(1, 2)
                cells = self._cells(lines, strip)[..., : len(modes)]
                cells[:, :, 0], cells[:, :, 1] = values.real, values.imag


class BoxFields:
    """Conversions like those of FlatFields for a box, whose rows pass through a column of ranks.

    Those ranks therefore regroup their values. `order` is the z or kz of each cell of a line.
    """

    def __init__(self, pencils: BoxPencils) -> None:
        self._pencils, self._grid = pencils, pencils.grid
        self._layout = snapshot_layout(pencils.grid)
        self._rows, self._modes = pencils.part(pencils.rows), _modes_of(self._grid, pencils.strips)

    def _regrouping_rows(self) -> tuple[Any, ...]:
        """Return the exchange, and its sides as (field, z, y, x)."""
        grid = self._grid
        exchange, *sides = self._pencils.regrouping(
            self._pencils.rows, grid.planes, (grid.fields, grid.size), self._layout.dtype
        )
        return exchange, *(side.transpose(2, 1, 0, 3) for side in sides)

    def write(self, layer: Layer, read: Rows) -> None:
        pencils, grid = self._pencils, self._grid
        exchange, by_planes, by_rows = self._regrouping_rows()
        with together(pencils.comm):
            for rows in self._layout.blocks(self._rows):
                by_rows[:, :, _local(rows, self._rows)] = read(rows)
        exchange.to_spans()
        for bands in pencils.band_batches:
            plane = bands.start // grid.bands - pencils.planes.start
            rows = grid.rows_of(grid.within_plane(bands))
            pencils.write(layer, bands, by_planes[:, plane, _local(rows, pencils.rows)])

    def snapshot(self, layer: Layer) -> Field:
        pencils = self._pencils
        exchange, by_planes, by_rows = self._regrouping_rows()
        for at, plane in enumerate(pencils.planes if pencils.rows else ()):
            by_planes[:, at] = pencils.read(layer, pencils.rows, plane)
        exchange.to_lines()
        mine = self._rows
        return _snapshot(self._grid, mine, lambda rows: by_rows[:, :, _local(rows, mine)].copy())

    def _cells(self, lines: Reals, mode: int) -> Reals:
        """Return a view of one kx, by ky, line, cell and part."""
        pencils, grid = self._pencils, self._grid
        strip, element = divmod(mode - self._modes.start, grid.elements)
        shape = len(pencils.kys), len(pencils.strips), grid.strip_lines
        cells = lines.reshape(*shape, lines.shape[1] // grid.cell, 2, grid.elements)
        return cells[:, strip, :, : grid.planes, :, element]

    def save(self, lines: Reals, order: Indices) -> Field:
        pencils, grid = self._pencils, self._grid
        exchange, by_kys, by_modes = self._regrouping_modes()
        for values, mode in zip(by_kys, self._modes, strict=True):
            cells = self._cells(lines, mode)
            values.real[..., order], values.imag[..., order] = cells[..., 0], cells[..., 1]
        exchange.to_lines()
        mine, kys = pencils.part(self._modes), np.argsort(pencils.along_y.order)

        def read(modes: range) -> NDArray[Any]:
            return np.ascontiguousarray(by_modes[_local(modes, mine), kys].transpose(2, 3, 0, 1))

        return Field(saved_layout(grid), mine, read)

    def load(self, lines: Reals, order: Indices, saved: Field) -> None:
        pencils = self._pencils
        exchange, by_kys, by_modes = self._regrouping_modes()
        with together(pencils.comm):
            for at, mode in enumerate(pencils.part(self._modes)):
                row = saved.read(range(mode, mode + 1))[:, :, 0]
                by_modes[at] = row[:, :, pencils.along_y.order].transpose(2, 0, 1)
        exchange.to_spans()
        for values, mode in zip(by_kys, self._modes, strict=True):
            cells = self._cells(lines, mode)
            cells[..., 0], cells[..., 1] = values.real[..., order], values.imag[..., order]

    def _regrouping_modes(self) -> tuple[Any, ...]:
        grid = self._grid
        cell = grid.strip_lines, grid.planes
        return self._pencils.regrouping(self._modes, grid.height, cell, grid.complex_dtype)

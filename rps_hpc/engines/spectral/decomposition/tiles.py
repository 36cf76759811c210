"""Kernels that move some bands between the columns' lines and a tile of the rows' lines.

`places[strip, sign]` says where in a row's line each kx of a strip lies, or its negative.
`start` is where the first band lies along a column's line. `square` is scratch for one band of one
line, and `steps` the offsets of successive cells.
"""

from rps_hpc.simd.floats import (
    Indices,
    Reals,
    conjugate,
    load_complex,
    put,
    times_i,
    transpose,
    vector_length,
)
from rps_hpc.simd.jit import inlined, kernel
from rps_hpc.simd.vector import prefetch

# The processor cannot guess a jump to the next line, so it is told this many lines ahead.
_AHEAD = 4


@inlined
def _transpose_cells(
    target: Reals, to: int, columns: Indices, source: Reals, at: int, rows: Indices
) -> None:
    for part in (0, vector_length(source)):
        transpose(target, to + part, columns, source, at + part, rows)


@inlined
def _fetch_cell(columns: Reals, at: int) -> None:
    at += _AHEAD * columns.shape[1]
    prefetch(columns, at)
    prefetch(columns, at + vector_length(columns))


@kernel
def gather_complex(
    tile: Reals, columns: Reals, start: int, places: Indices, steps: Indices
) -> None:
    """Copy some bands of a complex field from the columns into the tile."""
    elements = vector_length(tile)
    for line in range(len(columns)):
        for band in range(len(tile)):
            at = line * columns.shape[1] + start + band * 2 * elements * elements
            for row in range(elements):
                _fetch_cell(columns, at + row * 2 * elements)
            _transpose_cells(
                tile, band * tile.shape[1], places[line >> 1, line & 1], columns, at, steps
            )


@kernel
def scatter_complex(
    tile: Reals, columns: Reals, start: int, places: Indices, steps: Indices
) -> None:
    """Copy some bands of a complex field from the tile into the columns."""
    elements = vector_length(tile)
    for line in range(len(columns)):
        for band in range(len(tile)):
            at = line * columns.shape[1] + start + band * 2 * elements * elements
            for row in range(elements):
                _fetch_cell(columns, at + row * 2 * elements)
            _transpose_cells(
                columns, at, steps, tile, band * tile.shape[1], places[line >> 1, line & 1]
            )


@kernel
def gather_real(
    tile: Reals, columns: Reals, start: int, places: Indices, steps: Indices, square: Reals
) -> None:
    """Fill the tile with the whole spectrum of a + ib, from the half spectra of two real rows."""
    elements, fields = vector_length(tile), len(columns) // len(places)
    half = 2 * elements * elements
    for line in range(len(columns)):
        strip, field = divmod(line, fields)
        for band in range(len(tile) // fields):
            at = line * columns.shape[1] + start + band * 2 * half
            for row in range(0, half, 2 * elements):
                _fetch_cell(columns, at + row)
                _fetch_cell(columns, at + half + row)
                a = load_complex(columns, at + row)
                ib = times_i(load_complex(columns, at + half + row))
                put(square, row, a + ib)
                put(square, half + row, conjugate(a - ib))
            to = (band * fields + field) * tile.shape[1]
            for sign in range(2):
                _transpose_cells(tile, to, places[strip, sign], square, sign * half, steps)


@kernel
def scatter_real(
    tile: Reals, columns: Reals, start: int, places: Indices, steps: Indices, square: Reals
) -> None:
    """Split the tile's spectrum of a + ib into the half spectra of the real rows a and b."""
    elements, fields = vector_length(tile), len(columns) // len(places)
    half = 2 * elements * elements
    for line in range(len(columns)):
        strip, field = divmod(line, fields)
        for band in range(len(tile) // fields):
            at = (band * fields + field) * tile.shape[1]
            for sign in range(2):
                _transpose_cells(square, sign * half, steps, tile, at, places[strip, sign])
            to = line * columns.shape[1] + start + band * 2 * half
            for row in range(0, half, 2 * elements):
                _fetch_cell(columns, to + row)
                _fetch_cell(columns, to + half + row)
                plus, minus = load_complex(square, row), conjugate(load_complex(square, half + row))
                put(columns, to + row, (plus + minus) * 0.5)
                put(columns, to + half + row, times_i(minus - plus) * 0.5)

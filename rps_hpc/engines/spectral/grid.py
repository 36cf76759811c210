"""How a plane of points is cut into pencils.

A cell is a vector of real parts and a vector of imaginary parts, and a line is a run of cells.
In physical space a line runs along x, and its lanes are the rows of one band. Two rows of one
real field share a lane, as its real and imaginary parts: two species never do, because rounding
would leak from one to the other. In Fourier space a line runs along y, and its lanes are one
strip of the kx from 0 up; a complex field has a second line for their negatives.
A box is a stack of planes, whose bands are numbered through.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rps_hpc.parallel import share
from rps_hpc.simd.floats import Indices, lanes_of

# Lines are handled in batches that stay in the second cache.
_BATCH_BYTES = 2**18


@dataclass(frozen=True, kw_only=True)
class Grid:
    #: (y, x) or (z, y, x).
    shape: tuple[int, ...]
    #: The length along x. The spacing is the same along all axes.
    side: float
    #: That of one real number.
    dtype: np.dtype[Any]
    fields: int
    is_complex: bool

    @cached_property
    def size(self) -> int:
        return self.shape[-1]

    @cached_property
    def height(self) -> int:
        return self.shape[-2]

    @property
    def is_box(self) -> bool:
        return len(self.shape) == 3

    @property
    def planes(self) -> int:
        return math.prod(self.shape[:-2])

    @property
    def points(self) -> int:
        return math.prod(self.shape)

    @property
    def lanes(self) -> int:
        return lanes_of(self.dtype)

    @property
    def cell(self) -> int:
        return 2 * self.lanes

    @property
    def band_rows(self) -> int:
        return self.lanes if self.is_complex else self.cell

    @cached_property
    def bands(self) -> int:
        return -(-self.height // self.band_rows)

    @property
    def strips(self) -> int:
        return self.size // 2 // self.lanes + 1

    @property
    def most_ranks(self) -> int:
        """More would wait through one pass or both."""
        return min(self.bands, self.strips) * min(self.planes, self.height)

    @property
    def strip_lines(self) -> int:
        return 2 if self.is_complex else self.fields

    @property
    def row_length(self) -> int:
        """Spare cells take the lanes past the last kx, and stagger the lines in the cache."""
        return (self.size + 9) * self.cell

    @property
    def columns_shape(self) -> tuple[int, int]:
        """An odd number of bands staggers the lines in the cache."""
        return self.strips * self.strip_lines, (self.bands | 1) * self.band_rows * self.cell

    @property
    def depth_length(self) -> int:
        """Of a line along z. FFTW takes whole squares of lanes, and one cell more staggers."""
        return (self.planes + -self.planes % (self.lanes // 2) + 1) * self.cell

    @property
    def plane_bytes(self) -> int:
        """Of all lines along y."""
        return self.planes * math.prod(self.columns_shape) * self.dtype.itemsize

    @property
    def depth_bytes(self) -> int:
        """Of all lines along z."""
        return self.height * self.columns_shape[0] * self.depth_length * self.dtype.itemsize

    @property
    def complex_dtype(self) -> np.dtype[Any]:
        return np.result_type(self.dtype, np.complex64)

    def modes(self, strips: range) -> Indices:
        """The numbers of the kx, by strip and lane. Those above size/2 are padding."""
        return np.arange(strips.start * self.lanes, strips.stop * self.lanes).reshape(
            -1, self.lanes
        )

    def within_plane(self, bands: range) -> range:
        return range(bands.start % self.bands, bands.start % self.bands + len(bands))

    def rows_of(self, bands: range) -> range:
        return range(self.height)[bands.start * self.band_rows : bands.stop * self.band_rows]

    def lines_of(self, strips: range, planes: int) -> range:
        each = self.strip_lines * planes
        return range(strips.start * each, strips.stop * each)

    def span_of(self, bands: range) -> range:
        """Where bands lie along a column's line."""
        step = self.band_rows * self.cell
        return range(bands.start * step, bands.stop * step)

    def bands_of(self, rank: int, ranks: int) -> range:
        return share(self.bands, rank, ranks)

    def strips_of(self, rank: int, ranks: int) -> range:
        return share(self.strips, rank, ranks)

    def batch(self, lines_each: int, cells: int) -> int:
        """How many items of so many lines, of so many cells, make a batch."""
        return max(1, _BATCH_BYTES // (lines_each * cells * self.cell * self.dtype.itemsize))


def pieces(items: range, length: int) -> list[range]:
    return [items[at : at + length] for at in range(0, len(items), length)]

"""How a square of points is cut into pencils.

A cell is a vector of real parts and a vector of imaginary parts, and a line is `size` cells.
In physical space a line runs along x, and its lanes are the rows of one band. Two rows of one
real field share a lane, as its real and imaginary parts: two species never do, because rounding
would leak from one to the other. In Fourier space a line runs along y, and its lanes are one
strip of the kx from 0 up; a complex field has a second line for their negatives.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from rps_hpc.parallel import share
from rps_hpc.simd.floats import Indices, lanes_of

# Lines are handled in batches that stay in the second cache.
_BATCH_BYTES = 2**18


@dataclass(frozen=True, kw_only=True)
class Grid:
    size: int
    side: float
    #: That of one real number.
    dtype: np.dtype[Any]
    fields: int
    is_complex: bool

    @property
    def lanes(self) -> int:
        return lanes_of(self.dtype)

    @property
    def cell(self) -> int:
        return 2 * self.lanes

    @property
    def band_rows(self) -> int:
        return self.lanes if self.is_complex else self.cell

    @property
    def bands(self) -> int:
        return -(-self.size // self.band_rows)

    @property
    def strips(self) -> int:
        return self.size // 2 // self.lanes + 1

    @property
    def most_ranks(self) -> int:
        """More would wait through one pass or both."""
        return min(self.bands, self.strips)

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
    def complex_dtype(self) -> np.dtype[Any]:
        return np.result_type(self.dtype, np.complex64)

    def modes(self, strips: range) -> Indices:
        """The numbers of the kx, by strip and lane. Those above size/2 are padding."""
        return np.arange(strips.start * self.lanes, strips.stop * self.lanes).reshape(
            -1, self.lanes
        )

    def rows_of(self, bands: range) -> range:
        return range(self.size)[bands.start * self.band_rows : bands.stop * self.band_rows]

    def lines_of(self, strips: range) -> range:
        return range(strips.start * self.strip_lines, strips.stop * self.strip_lines)

    def span_of(self, bands: range) -> range:
        """Where bands lie along a column's line."""
        step = self.band_rows * self.cell
        return range(bands.start * step, bands.stop * step)

    def bands_of(self, rank: int, ranks: int) -> range:
        return share(self.bands, rank, ranks)

    def strips_of(self, rank: int, ranks: int) -> range:
        return share(self.strips, rank, ranks)

    def batch(self, lines_each: int) -> int:
        """How many items of so many lines make a batch."""
        return max(1, _BATCH_BYTES // (lines_each * self.size * self.cell * self.dtype.itemsize))


def pieces(items: range, length: int) -> list[range]:
    return [items[at : at + length] for at in range(0, len(items), length)]

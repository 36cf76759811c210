"""How a plane of points is cut into pencils.

A cell is a vector of real parts and a vector of imaginary parts, and a line is a run of cells. In
physical space a line runs along x, and the elements of its vectors are the rows of one band. Two
rows of one real field share an element, as its real and imaginary parts. Two species never do,
because rounding would leak from one to the other. In Fourier space a line runs along y, and its
elements are one strip of the kx from 0 up; a complex field has a second line for their negatives. A
box is a stack of planes, whose bands are numbered through.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from rps_hpc.simd.floats import Indices, vector_length_of

# Lines are handled in batches that stay in the second cache.
_BATCH_BYTES = 2**18


@dataclass(frozen=True, kw_only=True)
class SpectralGrid:
    """The points of a problem, and the sizes of the arrays that hold its fields."""

    #: (y, x) or (z, y, x).
    shape: tuple[int, ...]
    #: The length along x. The spacing is the same along all axes.
    side: float
    #: The type of one real number.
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
    def elements(self) -> int:
        return vector_length_of(self.dtype)

    @property
    def cell(self) -> int:
        return 2 * self.elements

    @property
    def band_rows(self) -> int:
        return self.elements if self.is_complex else self.cell

    @cached_property
    def bands(self) -> int:
        return -(-self.height // self.band_rows)

    @property
    def strips(self) -> int:
        return self.size // 2 // self.elements + 1

    @property
    def most_ranks(self) -> int:
        """This many ranks have work in both passes. More would wait through one or both."""
        return min(self.bands, self.strips) * min(self.planes, self.height)

    @property
    def strip_lines(self) -> int:
        return 2 if self.is_complex else self.fields

    @property
    def row_length(self) -> int:
        """A line along x has spare cells, which take any kx past the last and stagger lines."""
        return (self.size + 9) * self.cell

    @property
    def columns_shape(self) -> tuple[int, int]:
        """This is the shape of all lines along y. An odd number of bands staggers them in cache."""
        return self.strips * self.strip_lines, (self.bands | 1) * self.band_rows * self.cell

    @property
    def depth_length(self) -> int:
        """A line along z is padded to whole squares for FFTW, and by one cell to stagger it."""
        return (self.planes + -self.planes % (self.elements // 2) + 1) * self.cell

    @property
    def plane_bytes(self) -> int:
        """This is the size of all lines along y."""
        return self.planes * math.prod(self.columns_shape) * self.dtype.itemsize

    @property
    def depth_bytes(self) -> int:
        """This is the size of all lines along z."""
        return self.height * self.columns_shape[0] * self.depth_length * self.dtype.itemsize

    @property
    def complex_dtype(self) -> np.dtype[Any]:
        return np.result_type(self.dtype, np.complex64)

    def modes(self, strips: range) -> Indices:
        """Return the numbers of the kx, by strip and element. Those above size/2 are padding."""
        numbers = np.arange(strips.start * self.elements, strips.stop * self.elements)
        return numbers.reshape(-1, self.elements)

    def within_plane(self, bands: range) -> range:
        """Return the numbers that these bands of a box have in their own plane."""
        return range(bands.start % self.bands, bands.start % self.bands + len(bands))

    def rows_of(self, bands: range) -> range:
        """Return the rows of these bands of one plane."""
        return range(self.height)[bands.start * self.band_rows : bands.stop * self.band_rows]

    def lines_of(self, strips: range, planes: int) -> range:
        """Return the lines along y that hold these strips, in an array of so many planes."""
        each = self.strip_lines * planes
        return range(strips.start * each, strips.stop * each)

    def span_of(self, bands: range) -> range:
        """Return where these bands lie along a column's line."""
        step = self.band_rows * self.cell
        return range(bands.start * step, bands.stop * step)

    def batch(self, lines_each: int, cells: int) -> int:
        """Return how many items of so many lines, of so many cells, make a batch."""
        return max(1, _BATCH_BYTES // (lines_each * cells * self.cell * self.dtype.itemsize))


def pieces(items: range, length: int) -> list[range]:
    """Cut a range into consecutive ranges of at most `length` items."""
    return [items[at : at + length] for at in range(0, len(items), length)]

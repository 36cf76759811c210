"""A rank's rows as bits, laid out so that the bonds of one colour are two runs of memory.

A site is two bits, in two planes. Each plane is four sublattices, by the parities of y and x.
A row of a sublattice is `width` words, and its k-th site is bit k // width of word k % width:
so the next site lies in the next word, and no bits cross between words.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.bands import BAND_ROWS, rows_of
from rps_hpc.simd.jit import inlined, kernel
from rps_hpc.simd.vector import WORDS, Words, count_bits, counting, load, splat, sum_across

#: Pairs of rows in a band. The last has 1 to 9.
BAND = BAND_ROWS // 2
_PAGE_WORDS = 512
_ONE = np.uint64(1)


class BitSlab(NamedTuple):
    """The shape of one rank's rows in memory."""

    #: Sites in a row, and words in a row of a sublattice.
    size: int
    width: int
    #: Words from one sublattice to the next, which leaves space for a borrowed row.
    stride: int
    first_band: int
    bands: int
    #: Rows of the lattice.
    height: int

    @property
    def rows(self) -> range:
        top = 2 * BAND * self.first_band
        return range(top, top + self.height)

    @property
    def words(self) -> int:
        return 8 * self.stride


def slab_of(shape: tuple[int, ...], rank: int, ranks: int) -> BitSlab:
    """Return the slab of one rank, for a lattice of this (y, x) shape."""
    (bands, rows), size = rows_of(shape[0], rank, ranks), shape[1]
    width, height = -(-size // 128), len(rows)
    needed = (height // 2 + 2) * width + 2 * WORDS
    # Staggered within a page, so that the eight do not compete for the same lines of cache.
    stride = needed + (_PAGE_WORDS // 8 - needed) % _PAGE_WORDS
    return BitSlab(size, width, stride, bands.start, len(bands), height)


def column_mask(slab: BitSlab, sites: range) -> Words:
    """Return a mask of these sites in each row of the tallest band, and zeros for any overrun."""
    chosen = np.zeros(64 * slab.width, np.uint64)
    chosen[sites.start : sites.stop] = 1
    row = (chosen.reshape(64, -1) << np.arange(64, dtype=np.uint64)[:, None]).sum(0)
    return np.concatenate([np.tile(row, BAND + 1), np.zeros(WORDS, np.uint64)])


@inlined
def row_at(slab: BitSlab, y: int) -> int:
    """Return where a row's even low bits begin. Odd sites lie one stride on, and high bits four."""
    return 2 * (y & 1) * slab.stride + (y >> 1) * slab.width


@kernel
def pack(grid: Words, slab: BitSlab, top: int, pairs: NDArray[np.uint16]) -> None:
    """Write rows from `top` on into the bit planes. `pairs` holds 128 × width bytes for each."""
    for y in range(len(pairs)):
        for part, shift in ((0, 0), (1, 8), (4, 1), (5, 9)):
            words = grid[row_at(slab, top + y) + part * slab.stride :]
            for word in range(slab.width):
                words[word] = 0
            for bit in range(64):
                sites = pairs[y, bit * slab.width :]
                for word in range(slab.width):
                    words[word] |= np.uint64((sites[word] >> shift) & 1) << np.uint64(bit)


@kernel
def unpack(grid: Words, slab: BitSlab, top: int, pairs: NDArray[np.uint16]) -> None:
    """Read rows from `top` on out of the bit planes, as the inverse of `pack`."""
    for y in range(len(pairs)):
        even_low = grid[row_at(slab, top + y) :]
        odd_low, even_high = even_low[slab.stride :], even_low[4 * slab.stride :]
        odd_high = even_low[5 * slab.stride :]
        for bit in range(64):
            sites, by = pairs[y, bit * slab.width :], np.uint64(bit)
            for word in range(slab.width):
                even = ((even_low[word] >> by) & _ONE) | (((even_high[word] >> by) & _ONE) << _ONE)
                odd = ((odd_low[word] >> by) & _ONE) | (((odd_high[word] >> by) & _ONE) << _ONE)
                sites[word] = even | (odd << np.uint64(8))


@kernel
def count_species(grid: Words, slab: BitSlab) -> tuple[int, int, int]:
    """Count this rank's individuals of species 1, 2 and 3."""
    lows = highs = boths = splat(np.uint64(0))
    for part in range(4):
        length = (slab.height + 1 - part // 2) // 2 * slab.width
        for at in range(0, length, WORDS):
            inside = counting() < length - at
            low = load(grid, part * slab.stride + at) & inside
            high = load(grid, (part + 4) * slab.stride + at) & inside
            lows, highs = lows + count_bits(low), highs + count_bits(high)
            boths += count_bits(low & high)
    return sum_across(lows - boths), sum_across(highs - boths), sum_across(boths)

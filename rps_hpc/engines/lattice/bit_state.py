"""Reading, writing and counting the sites of bands that are stored as bit planes."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.bit_layout import BandLayout, Integers
from rps_hpc.simd.jit import inlined, kernel, routine
from rps_hpc.simd.vector import (
    BYTES,
    WORDS,
    Words,
    bytes_of,
    count_bits,
    load,
    splat,
    store,
    sum_across,
)

_ONE, _HALF = np.uint64(1), np.uint64(2**32 - 1)


class BitSlab(NamedTuple):
    """One rank's bands, end to end. Each array has an entry for the last and one for the others."""

    planes: int
    bands: int
    #: The rows and the words of any band but the last.
    tall: int
    band_words: int
    depth: int
    width: int
    line: int
    row: int
    per_parity: int
    #: By whether the band is the last: the bits of a sublattice, and the words of a plane.
    sublattice: tuple[int, int]
    plane_words: tuple[int, int]

    @classmethod
    def of(cls, layouts: tuple[BandLayout, BandLayout], planes: int, bands: int) -> "BitSlab":
        inner, last = layouts
        sizes = (inner.sublattice, last.sublattice), (inner.plane // 64, last.plane // 64)
        shape = inner.depth, inner.width, inner.line, inner.row, inner.per_parity
        return cls(planes, bands, inner.height, planes * inner.plane // 64, *shape, *sizes)

    @property
    def words(self) -> int:
        return (self.bands - 1) * self.band_words + self.planes * self.plane_words[1]


@inlined
def _line_at(slab: BitSlab, y: int, z: int) -> tuple[int, int, int]:
    """Return the bit of a line's first site, and those to its odd sites and to the next plane."""
    band = min(y // slab.tall, slab.bands - 1)
    last, y = int(band == slab.bands - 1), y - band * slab.tall
    part = (y & 1) * slab.per_parity + (z & 1) * min(slab.width, 2)
    at = part * slab.sublattice[last] + (y >> 1) * slab.row + (z >> 1) * slab.line
    return 64 * band * slab.band_words + at, slab.sublattice[last], 64 * slab.plane_words[last]


@inlined
def _spread(grid: Words, at: int) -> np.uint64:
    """Return the 32 bits from bit `at` on, in the even places of a word."""
    shift, word = np.uint64(at & 63), np.uint64(at >> 6)
    bits = ((grid[word] >> shift) | (grid[word + _ONE] << _ONE << (np.uint64(63) - shift))) & _HALF
    bits = (bits | bits << np.uint64(16)) & np.uint64(0x0000FFFF0000FFFF)
    bits = (bits | bits << np.uint64(8)) & np.uint64(0x00FF00FF00FF00FF)
    bits = (bits | bits << np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    bits = (bits | bits << np.uint64(2)) & np.uint64(0x3333333333333333)
    return (bits | bits << _ONE) & np.uint64(0x5555555555555555)


@kernel
def unpack(grid: Words, slab: BitSlab, top: int, rows: int, cells: NDArray[np.uint8]) -> None:
    """Read rows from `top` on into flat `cells`, ordered (y, z, x), with a vector to spare."""
    for y in range(rows):
        for z in range(slab.depth):
            start, odd, plane = _line_at(slab, top + y, z)
            for x in range(0, slab.width, BYTES):
                states = splat(np.uint8(0))
                for digit in range(slab.planes):
                    at = start + digit * plane + x // 2
                    sites = _spread(grid, at) | _spread(grid, at + odd) << _ONE
                    states |= bytes_of(sites) & (1 << digit)
                store(cells, (y * slab.depth + z) * slab.width + x, states)


@kernel
def pack(grid: Words, slab: BitSlab, top: int, cells: NDArray[np.uint8]) -> None:
    """Write rows from `top` on, from `cells` with the axes (y, z, x)."""
    for y in range(len(cells)):
        for z in range(slab.depth):
            start, odd, plane = _line_at(slab, top + y, z)
            for part in range(2 * slab.planes):
                sites, digit = cells[y, z, part % 2 :], np.uint64(part // 2)
                at, count, done = (
                    start + part // 2 * plane + part % 2 * odd,
                    (len(sites) + 1) // 2,
                    0,
                )
                while done < count:
                    shift = (at + done) & 63
                    now, bits = min(64 - shift, count - done), np.uint64(0)
                    for bit in range(now):
                        state = np.uint64(sites[np.uint64(2 * (done + bit))])
                        bits |= ((state >> digit) & _ONE) << np.uint64(bit)
                    mask, word = ~np.uint64(0) >> np.uint64(64 - now), (at + done) >> 6
                    grid[word] ^= (((grid[word] >> np.uint64(shift)) ^ bits) & mask) << np.uint64(
                        shift
                    )
                    done += now


@routine
def count_state(grid: Words, slab: BitSlab, state: int, any_will_do: bool) -> int:
    """Count the sites of a species. If `any_will_do`, stop at the first band that has one."""
    total = 0
    for band in range(slab.bands):
        words, counts = slab.plane_words[int(band == slab.bands - 1)], splat(np.uint64(0))
        for at in range(band * slab.band_words, band * slab.band_words + words, WORDS):
            sites = ~splat(np.uint64(0))
            for digit in range(slab.planes):
                sites &= load(grid, at + digit * words) ^ ((state >> digit & 1) - 1)
            counts += count_bits(sites)
        total += int(np.int64(sum_across(counts)))
        if total and any_will_do:
            break
    return total


@kernel
def count_species(grid: Words, slab: BitSlab, counts: Integers) -> None:
    """Count this rank's individuals of each species."""
    for species in range(len(counts)):
        counts[species] = count_state(grid, slab, species + 1, species < 0)


@inlined
def trade_first_row(grid: Words, slab: BitSlab, band: int, row: Words, put: bool) -> None:
    """Copy a band's first row into `row`. If `put`, the band gets what was there in return."""
    last, words = int(band == slab.bands - 1), (slab.row + 63) // 64
    ending, done = ~np.uint64(0) >> np.uint64(-slab.row & 63), 0
    for plane in range(slab.planes):
        for part in range(slab.per_parity):
            at = band * slab.band_words + plane * slab.plane_words[last]
            at += part * slab.sublattice[last] // 64
            whole = (words - 1) // WORDS * WORDS if slab.row & 63 else words // WORDS * WORDS
            for word in range(0, whole, WORDS):
                mine, other = load(grid, at + word), load(row, done + word)
                store(row, done + word, mine)
                if put:
                    store(grid, at + word, other)
            for word in range(whole, words):
                here, there = np.uint64(at + word), np.uint64(done + word)
                own, mask = grid[here], ending if word == words - 1 else ~np.uint64(0)
                if put:
                    grid[here] = own ^ ((own ^ row[there]) & mask)
                row[there] = own
            done += words

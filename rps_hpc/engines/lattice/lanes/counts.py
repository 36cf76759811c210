"""Which species each lane holds, and how many of each."""

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.lanes.stepping import CELL
from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.vector import BITS, WORDS, Vector, Words, load, or_across, splat, store

_NIBBLES, _BYTES = np.uint64(0x1111111111111111), np.uint64(0x0F0F0F0F0F0F0F0F)
# As many ones as a nibble can count, and as many such groups as a byte can.
_GROUP, _GROUPS = 15 * CELL, 17
_BLOCK = 32 * CELL


@routine
def find_losses(cells: Words, watched: Words, lost_species: Words, seen: Words) -> bool:
    """Return whether a watched lane has under three species, or under two if in `lost_species`.

    If so, `seen` holds a vector for each species: the lanes that have it.
    """
    rock = paper = scissors = splat(np.uint64(0))
    for first in range(0, cells.size, _BLOCK):
        for at in range(first, min(first + _BLOCK, cells.size), CELL):
            low, high = load(cells, at), load(cells, at + WORDS)
            rock |= low & ~high
            paper |= high & ~low
            scissors |= low & high
        two = (rock & paper) | (scissors & (rock | paper))
        unchanged = (rock & paper & scissors) | (two & load(lost_species, 0))
        if or_across(load(watched, 0) & ~unchanged) == 0:
            return False
    store(seen, 0, rock)
    store(seen, WORDS, paper)
    store(seen, 2 * WORDS, scissors)
    return True


@inlined
def _add_bytes(sums: Words, at: int, counts: Vector) -> None:
    for byte in range(8):
        place = at + 8 * byte * WORDS
        store(sums, place, load(sums, place) + ((counts >> (8 * byte)) & 255))


@routine
def count_species(cells: Words, sums: Words) -> None:
    """Count each species in every lane. `counts_of` reads the result from `sums`, 3·BITS words."""
    zero = splat(np.uint64(0))
    for at in range(0, sums.size, WORDS):
        store(sums, at, zero)
    for first in range(0, cells.size, _GROUP * _GROUPS):
        end = min(first + _GROUP * _GROUPS, cells.size)
        for bit in range(4):
            low0 = low4 = high0 = high4 = both0 = both4 = zero
            for group in range(first, end, _GROUP):
                lows = highs = boths = zero
                for at in range(group, min(group + _GROUP, end), CELL):
                    low = (load(cells, at) >> bit) & _NIBBLES
                    high = (load(cells, at + WORDS) >> bit) & _NIBBLES
                    lows, highs, boths = lows + low, highs + high, boths + (low & high)
                low0, low4 = low0 + (lows & _BYTES), low4 + ((lows >> 4) & _BYTES)
                high0, high4 = high0 + (highs & _BYTES), high4 + ((highs >> 4) & _BYTES)
                both0, both4 = both0 + (boths & _BYTES), both4 + ((boths >> 4) & _BYTES)
            for shift, low, high, both in (
                (bit, low0, high0, both0),
                (bit + 4, low4, high4, both4),
            ):
                _add_bytes(sums, shift * WORDS, low - both)
                _add_bytes(sums, BITS + shift * WORDS, high - both)
                _add_bytes(sums, 2 * BITS + shift * WORDS, both)


@inlined
def counts_of(sums: Words, lane: int, counts: NDArray[np.uint32]) -> None:
    """Copy the three counts of one lane from `sums` to `counts`."""
    for species in range(3):
        counts[species] = sums[species * BITS + (lane & 63) * WORDS + (lane >> 6)]

"""Swaps of all bonds of one colour on a square grid of bytes, 64 sites at a time."""

import numpy as np

from rps_hpc.engines.lattice.bonds import WALL
from rps_hpc.engines.lattice.state import States
from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.masks import below
from rps_hpc.simd.streams import load_stream, store_stream
from rps_hpc.simd.vector import BYTES, WORDS, Vector, Words, bytes_of, load, store, view

_EVERY_OTHER, _ALL, _ONE = np.uint64(0x5555555555555555), np.uint64(2**64 - 1), np.uint64(1)


def mask_words(width: int, depth: int) -> int:
    """Return how many words of Bernoulli masks are enough for any pass over one row."""
    return depth * (width // BYTES + 2) + 2 * WORDS


@routine
def _draw_masks(masks: Words, count: int, table: Words, rng_state: Words) -> None:
    stream = load_stream(rng_state, 0)
    for at in range(0, count, WORDS):
        mask, _, _, _, stream = below(stream, table, 1)
        store(masks, at, mask)
    store_stream(rng_state, 0, stream)


@inlined
def _change(a: Vector, b: Vector, mask: np.uint64, left: int) -> Vector:
    """Return what to XOR into both ends of the first `left` bonds. Nothing swaps with a wall."""
    inside = _ALL >> np.uint64(max(0, BYTES - left))
    return (a ^ b) & bytes_of(mask & inside) & ((a | b) < WALL)


@inlined
def _swap_runs(cells: States, p: int, q: int, length: int, masks: Words, used: int) -> int:
    for at in range(0, length, BYTES):
        a = load(cells, p + at)
        change = _change(a, load(cells, q + at), masks[np.uint64(used)], length - at)
        store(cells, p + at, a ^ change)
        # Loaded again, as a short run's vector may overlap the other's.
        store(cells, q + at, load(cells, q + at) ^ change)
        used += 1
    return used


@routine
def swap_rows(
    cells: States, row: int, length: int, masks: Words, table: Words, rng_state: Words
) -> None:
    """Swap sites at random between the row that begins at `row` and the next row."""
    _draw_masks(masks, (length + BYTES - 1) // BYTES, table, rng_state)
    _swap_runs(cells, row, row + length, length, masks, 0)


@routine
def swap_layers(
    cells: States,
    row: int,
    width: int,
    depth: int,
    odd: int,
    masks: Words,
    table: Words,
    rng_state: Words,
) -> None:
    """Swap sites at random along z. The odd sublattice ends with the bond that wraps around."""
    pairs, used = (depth - odd) // 2 + odd, 0
    _draw_masks(masks, pairs * ((width + BYTES - 1) // BYTES), table, rng_state)
    for pair in range(pairs):
        z = min(2 * pair + odd, depth - 1)
        beyond = z + 1 if z + 1 < depth else 0
        used = _swap_runs(cells, row + z * width, row + beyond * width, width, masks, used)


@routine
def swap_columns(
    cells: States,
    row: int,
    width: int,
    depth: int,
    odd: int,
    masks: Words,
    table: Words,
    rng_state: Words,
) -> None:
    """Swap sites at random along x. A vector has 32 such bonds, so a word of masks serves two."""
    length = width - odd - 1
    wraps = (depth * ((length + BYTES - 1) // BYTES) + 1) // 2
    _draw_masks(masks, wraps + odd * ((depth + 63) // 64), table, rng_state)
    used = np.uint64(0)
    for z in range(depth):
        first = row + z * width
        for at in range(0, length, BYTES):
            a, b = load(cells, first + odd + at), load(cells, first + odd + at + 1)
            mask = (masks[used >> _ONE] >> (used & _ONE)) & _EVERY_OTHER
            change = view(_change(a, b, mask, length - at), np.uint16)
            store(cells, first + odd + at, a ^ view(change | (change << 8), np.uint8))
            used += _ONE
    for z in range(odd * depth):
        first, last = row + z * width, row + z * width + width - 1
        one, other = cells[first], cells[last]
        if (masks[wraps + z // 64] >> np.uint64(z % 64)) & _ONE and (one | other) < WALL:
            cells[first], cells[last] = other, one

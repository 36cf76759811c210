"""The kernels for any model on any grid: one attempt at a time, by uniformisation.

An attempt draws a patch, one of its bonds or none, and two slots. It does something in proportion
to the rates of the two states that it finds.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.metapopulation.outcomes import ACROSS, INSIDE, NO_MAP, Outcomes
from rps_hpc.simd.jit import inlined, kernel, shared
from rps_hpc.simd.poisson import draw_poisson
from rps_hpc.simd.streams import STREAM_WORDS, load_stream, next_bits, open_stream, store_stream
from rps_hpc.simd.vector import WORDS, Words, store

#: The colour of the link that closes an odd ring, and so touches both other colours.
SEAM = 2
# Part of the address of a random stream: more than the passes of any sweep.
_PASSES = 8
_DRAWS = 6
SCRATCH_WORDS = STREAM_WORDS + _DRAWS * WORDS


class PatchGrid(NamedTuple):
    """One rank's patches, ordered (y, z, x), with a halo row on each side."""

    #: By patch and state, vacancies first. A wall has no slots.
    counts: NDArray[np.uint16]
    #: By map and patch.
    maps: NDArray[np.float32]
    #: By the parity of the global row and the bond: a move of (z, y, x).
    bonds: NDArray[np.int64]
    capacity: int
    depth: int
    width: int
    #: The global number of the first own row, and the own rows.
    start: int
    rows: int
    #: The rows of the whole ring, or 0 between edges.
    ring: int
    #: Whether all rows are one chain, instead of links.
    whole: bool
    #: Whether bonds from the last own row lead to the first, instead of into the halo.
    closed: bool


@inlined
def _patch(grid: PatchGrid, row: int, z: int, x: int) -> int:
    return (row * grid.depth + z) * grid.width + x


@inlined
def _neighbour(grid: PatchGrid, row: int, z: int, x: int, bond: int) -> int:
    odd = (grid.start + row - 1) & 1
    z += grid.bonds[odd, bond, 0]
    row += grid.bonds[odd, bond, 1]
    x += grid.bonds[odd, bond, 2]
    x = grid.width - 1 if x < 0 else x * (x < grid.width)
    return _patch(grid, 1 if grid.closed and row > grid.rows else row, z * (z < grid.depth), x)


@inlined
def _state(grid: PatchGrid, patch: int, slot: int) -> int:
    state = end = 0
    for each in range(grid.counts.shape[1]):
        end += grid.counts[patch, each]
        state += slot >= end
    return state


@inlined
def _rate(grid: PatchGrid, table: Outcomes, outcome: int, i: int, j: int, a: int, b: int) -> float:
    """Return an outcome's rate, scaled by its map's mean over the patches that are no wall."""
    rate, number, wall = table.rates[outcome], table.effects[outcome, 2], grid.counts.shape[1]
    if number != NO_MAP:
        first = np.float64(grid.maps[number, j if a == wall else i])
        rate *= (first + grid.maps[number, i if b == wall else j]) / 2
    return float(rate)


@inlined
def _change_slot(grid: PatchGrid, patch: int, old: int, new: int) -> None:
    if old != new:
        grid.counts[patch, old] -= 1
        grid.counts[patch, new] += 1


@inlined
def _below(bits: np.uint64, limit: int) -> int:
    """Return a uniform whole number under `limit`, which is at most 2²²."""
    return int(np.int64(((bits >> np.uint64(22)) * np.uint64(limit)) >> np.uint64(42)))


@inlined
def _attempt(grid: PatchGrid, table: Outcomes, draws: Words, at: int, top: int, rows: int) -> None:
    bonds = grid.bonds.shape[1]
    uniform = (draws[at] >> np.uint64(11)) * 2.0**-53 * (table.inside + bonds * table.across)
    row, z = top + _below(draws[at + WORDS], rows), _below(draws[at + 2 * WORDS], grid.depth)
    x = _below(draws[at + 3 * WORDS], grid.width)
    slot = _below(draws[at + 4 * WORDS], grid.capacity)
    if uniform < table.inside:
        place, other = INSIDE, _below(draws[at + 5 * WORDS], grid.capacity - 1)
        other += other >= slot
        i = j = _patch(grid, row, z, x)
    else:
        place, other = ACROSS, _below(draws[at + 5 * WORDS], grid.capacity)
        bond = min(int((uniform - table.inside) / table.across), bonds - 1)
        uniform = max(0.0, uniform - table.inside - bond * table.across)
        # Both rows of a link stand for the bonds between them.
        if not grid.whole and grid.bonds[0, bond, 1]:
            row = top
        i, j = _patch(grid, row, z, x), _neighbour(grid, row, z, x, bond)
    a, b = _state(grid, i, slot), _state(grid, j, other)
    for outcome in range(table.spans[place, a, b, 0], table.spans[place, a, b, 1]):
        uniform -= _rate(grid, table, outcome, i, j, a, b)
        if uniform < 0:
            _change_slot(grid, i, a, table.effects[outcome, 0])
            _change_slot(grid, j, b, table.effects[outcome, 1])
            return


@shared
def _run_rows(grid: PatchGrid, table: Outcomes, poisson: Words, scratch: Words, top: int) -> None:
    """Run the link or the chain from the row `top`, with the stream stored in `scratch`."""
    rows, count = grid.rows + 1 - top if grid.whole else 2, draw_poisson(poisson, scratch)
    stream = load_stream(scratch, 0)
    for done in range(0, count, WORDS):
        for at in range(STREAM_WORDS, SCRATCH_WORDS, WORDS):
            bits, stream = next_bits(stream)
            store(scratch, at, bits)
        for at in range(STREAM_WORDS, STREAM_WORDS + min(WORDS, count - done)):
            _attempt(grid, table, scratch, at, top, rows)


@kernel
def run_chain(
    grid: PatchGrid,
    table: Outcomes,
    key: Words,
    scratch: Words,
    poisson: Words,
    first: int,
    last: int,
) -> None:
    """Run sweeps of the exact chain. Between edges, the wall above has bonds to the first row."""
    for sweep in range(first, last):
        store_stream(scratch, 0, open_stream(key, sweep, 0))
        _run_rows(grid, table, poisson, scratch, int(grid.closed))


@kernel
def run_links(
    grid: PatchGrid,
    table: Outcomes,
    key: Words,
    scratch: Words,
    poisson: Words,
    sweep: int,
    index: int,
    colour: int,
) -> None:
    """Run pass `index` of a sweep. Two ranks that share a link both solve it, identically."""
    for top in range(grid.rows + 1):
        y = (grid.start + top - 1) % grid.ring if grid.ring else grid.start + top - 1
        if colour == (SEAM if grid.ring % 2 and y == grid.ring - 1 else y & 1):
            store_stream(scratch, 0, open_stream(key, sweep, (y + 1) * _PASSES + index))
            _run_rows(grid, table, poisson, scratch, top)


@inlined
def _states(grid: PatchGrid, patch: int, least: int) -> int:
    """Return a bit for each state that has at least `least` slots, and one for a wall."""
    found = slots = 0
    for state in range(grid.counts.shape[1]):
        found |= int(grid.counts[patch, state] >= least) << state
        slots += grid.counts[patch, state]
    return found if slots else 1 << grid.counts.shape[1]


@shared
def _can_act(grid: PatchGrid, table: Outcomes, i: int, j: int) -> bool:
    place = INSIDE if i == j else ACROSS
    firsts, seconds, twice = _states(grid, i, 1), _states(grid, j, 1), _states(grid, i, 2)
    for a in range(table.spans.shape[1]):
        partners = seconds & (twice | ~(1 << a)) if place == INSIDE else seconds
        for b in range(table.spans.shape[2] * (firsts >> a & 1)):
            if partners >> b & 1:
                for outcome in range(table.spans[place, a, b, 0], table.spans[place, a, b, 1]):
                    if _rate(grid, table, outcome, i, j, a, b) > 0:
                        return True
    return False


@kernel
def any_event(grid: PatchGrid, table: Outcomes) -> bool:
    """Return whether anything can happen, given fresh halos. Mostly a few patches decide it."""
    for row in range(int(grid.closed), grid.rows + 1):
        for z in range(grid.depth):
            for x in range(grid.width):
                i = _patch(grid, row, z, x)
                if _can_act(grid, table, i, i):
                    return True
                for bond in range(grid.bonds.shape[1]):
                    j = _neighbour(grid, row, z, x, bond)
                    if i != j and _can_act(grid, table, i, j):
                        return True
    return False

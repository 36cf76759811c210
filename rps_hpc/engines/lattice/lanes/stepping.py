"""One step of the shared clock.

A cell is two vectors, the low and the high bit of a slot's state in each lane. A swap is the
same in all lanes, so it moves no cell: it only exchanges two entries of `homes`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.lanes.events import FILLS, HOPS, MUTATE, REACT, REPLACES, SELECTS
from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import Stream, next_bits, open_stream, uniform_under
from rps_hpc.simd.vector import WORDS, Vector, Words, load, prefetch_near, splat, store

CELL = 2 * WORDS
CHUNK = 512
AHEAD = 12
# An event is one word: its kind, and two slots or two cells.
_SECOND, _KIND = np.uint64(28), np.uint64(56)
_PLACE = np.uint64(2**28 - 1)
_HALF = np.uint64(2**32 - 1)


class Grid(NamedTuple):
    size: int
    #: 1 is the lattice, whose pairs react across bonds; in a stack they react inside it.
    capacity: int
    cells: Words
    #: The cell of each slot, ordered by (y, x, slot).
    homes: NDArray[np.uint32]


class Dice(NamedTuple):
    key: Words
    edges: Words
    switches: Words
    #: Room for CHUNK + AHEAD events.
    queue: Words


@inlined
def _draw(grid: Grid, dice: Dice, count: int, stream: Stream) -> Stream:
    size, capacity, edges = np.uint64(grid.size), np.uint64(grid.capacity), dice.edges
    for at in range(0, count, WORDS):
        where, stream = next_bits(stream)
        what, stream = next_bits(stream)
        level, down = what >> 1, (what & 1) == 1
        kind = splat(np.uint64(5)) + (level < edges[0]) + (level < edges[1]) + (level < edges[2])
        kind += (level < edges[3]) + (level < edges[4])
        x, y = uniform_under(where, size), uniform_under(where >> 32, size)
        first = y * (size & _HALF) + x
        right = (~((x + 1) == size) & size) + 1 - size
        lower = (~((y + 1) == size) & (size * size)) + size - size * size
        second = first + ((down & lower) | (~down & right))
        if capacity > 1:
            which, stream = next_bits(stream)
            moves = level < edges[1]
            slot, other = (
                uniform_under(which, capacity),
                uniform_under(which >> 32, capacity - np.uint64(1)),
            )
            other += ~(other < slot) & 1
            first = (first & _HALF) * (capacity & _HALF)
            across = (second & _HALF) * (capacity & _HALF) + uniform_under(which >> 32, capacity)
            first, second = first + slot, (moves & across) | (~moves & (first + other))
        store(dice.queue, at, first | (second << _SECOND) | (kind << _KIND))
    return stream


@inlined
def _swap(homes: NDArray[np.uint32], queue: Words, count: int) -> Any:
    """Does the swaps, and moves the other events to the front, now naming cells. No branches."""
    kept = np.uint64(0)
    for at in range(count):
        event = queue[np.uint64(at)]
        first, second, kind = event & _PLACE, (event >> _SECOND) & _PLACE, event >> _KIND
        p, q = np.uint64(homes[first]), np.uint64(homes[second])
        stays = (kind + np.uint64(7)) >> np.uint64(3)
        change = (p ^ q) & (stays - np.uint64(1))
        homes[first], homes[second] = p ^ change, q ^ change
        queue[kept] = p | (q << _SECOND) | (kind << _KIND)
        kept += stays
    return np.int64(kept)


@inlined
def _cells_of(event: Any) -> tuple[Any, Any]:
    return np.int64(event & _PLACE) * CELL, np.int64((event >> _SECOND) & _PLACE) * CELL


@inlined
def _acted_on(
    low: Vector, high: Vector, by_low: Vector, by_high: Vector, acts: Vector, rules: Any
) -> tuple[Vector, Vector]:
    selects, replaces, fills = rules
    # The prey of the species with bits (high, low) has bits (high ^ low, high).
    prey = acts & ~((high ^ by_high ^ by_low) | (low ^ by_high))
    born = (prey & replaces) | (acts & fills & ~(low | high))
    spared = ~(prey & (selects | replaces))
    return (low & spared) | (by_low & born), (high & spared) | (by_high & born)


@inlined
def _apply(cells: Words, dice: Dice, count: int, stream: Stream) -> Stream:
    queue, switches = dice.queue, dice.switches
    for at in range(count):
        p, q = _cells_of(queue[np.uint64(at + AHEAD)])
        for line in (p, p + WORDS, q, q + WORDS):
            prefetch_near(cells, line)
        event = queue[np.uint64(at)]
        p, q = _cells_of(event)
        kind = event >> _KIND
        pl, ph = load(cells, p), load(cells, p + WORDS)
        ql, qh = load(cells, q), load(cells, q + WORDS)
        heads, stream = next_bits(stream)
        if kind >= REACT:
            rules = switches[kind, SELECTS], switches[kind, REPLACES], switches[kind, FILLS]
            low, high = _acted_on(pl, ph, ql, qh, ~heads, rules)
            ql, qh = _acted_on(ql, qh, pl, ph, heads, rules)
        elif kind == MUTATE:
            low, high = ph ^ (pl & ~heads), pl ^ (ph & heads)
        else:
            moves = ((pl | ph) & (ql | qh)) ^ switches[kind, HOPS]
            low, high = pl ^ ((pl ^ ql) & moves), ph ^ ((ph ^ qh) & moves)
            ql, qh = ql ^ pl ^ low, qh ^ ph ^ high
        # On a lattice of one site the two are the same cell, and only the first can change.
        store(cells, q, ql)
        store(cells, q + WORDS, qh)
        store(cells, p, low)
        store(cells, p + WORDS, high)
    return stream


@routine
def take_step(grid: Grid, dice: Dice, step: int, events: int) -> None:
    stream = open_stream(dice.key, step, 0)
    for done in range(0, events, CHUNK):
        count = min(CHUNK, events - done)
        stream = _draw(grid, dice, count, stream)
        stream = _apply(grid.cells, dice, _swap(grid.homes, dice.queue, count), stream)

"""One step of the shared clock.

A cell is two vectors, the low and the high bit of a slot's state in each lane. A swap is the
same in all lanes, so it moves no cell: it only exchanges two entries of `permutation`.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.lanes.events import BREEDS, HOPS, MUTATE, REACT, REPLACES, SELECTS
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


class SlotGrid(NamedTuple):
    """The slots of all lanes."""

    size: int
    #: 1 is the lattice, whose pairs react across bonds; in a stack they react inside it.
    capacity: int
    cells: Words
    #: The cell of each slot, ordered by (y, x, slot).
    permutation: NDArray[np.uint32]


class EventSampler(NamedTuple):
    """The key of the random streams, the tables of Events, and a queue of drawn events."""

    key: Words
    thresholds: Words
    rule_masks: Words
    #: It holds CHUNK + AHEAD events.
    queue: Words


@inlined
def _draw(grid: SlotGrid, sampler: EventSampler, count: int, stream: Stream) -> Stream:
    size, capacity, thresholds = np.uint64(grid.size), np.uint64(grid.capacity), sampler.thresholds
    for at in range(0, count, WORDS):
        where, stream = next_bits(stream)
        what, stream = next_bits(stream)
        uniform, down = what >> 1, (what & 1) == 1
        kind = (
            splat(np.uint64(5))
            + (uniform < thresholds[0])
            + (uniform < thresholds[1])
            + (uniform < thresholds[2])
        )
        kind += (uniform < thresholds[3]) + (uniform < thresholds[4])
        x, y = uniform_under(where, size), uniform_under(where >> 32, size)
        first = y * (size & _HALF) + x
        right = (~((x + 1) == size) & size) + 1 - size
        lower = (~((y + 1) == size) & (size * size)) + size - size * size
        second = first + ((down & lower) | (~down & right))
        if capacity > 1:
            which, stream = next_bits(stream)
            moves = uniform < thresholds[1]
            slot = uniform_under(which, capacity)
            other = uniform_under(which >> 32, capacity - np.uint64(1))
            other += ~(other < slot) & 1
            first = (first & _HALF) * (capacity & _HALF)
            across = (second & _HALF) * (capacity & _HALF) + uniform_under(which >> 32, capacity)
            first, second = first + slot, (moves & across) | (~moves & (first + other))
        store(sampler.queue, at, first | (second << _SECOND) | (kind << _KIND))
    return stream


@inlined
def _swap(permutation: NDArray[np.uint32], queue: Words, count: int) -> Any:
    """Do the swaps without branching, and move the other events, now naming cells, to the front."""
    kept = np.uint64(0)
    for at in range(count):
        event = queue[np.uint64(at)]
        first, second, kind = event & _PLACE, (event >> _SECOND) & _PLACE, event >> _KIND
        p, q = np.uint64(permutation[first]), np.uint64(permutation[second])
        stays = (kind + np.uint64(7)) >> np.uint64(3)
        change = (p ^ q) & (stays - np.uint64(1))
        permutation[first], permutation[second] = p ^ change, q ^ change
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
    selects, replaces, breeds = rules
    # The prey of the species with bits (high, low) has bits (high ^ low, high).
    prey = acts & ~((high ^ by_high ^ by_low) | (low ^ by_high))
    born = (prey & replaces) | (acts & breeds & ~(low | high))
    spared = ~(prey & (selects | replaces))
    return (low & spared) | (by_low & born), (high & spared) | (by_high & born)


@inlined
def _apply(cells: Words, sampler: EventSampler, count: int, stream: Stream) -> Stream:
    queue, rule_masks = sampler.queue, sampler.rule_masks
    for at in range(count):
        p, q = _cells_of(queue[np.uint64(at + AHEAD)])
        for line in (p, p + WORDS, q, q + WORDS):
            prefetch_near(cells, line)
        event = queue[np.uint64(at)]
        p, q = _cells_of(event)
        kind = event >> _KIND
        pl, ph = load(cells, p), load(cells, p + WORDS)
        ql, qh = load(cells, q), load(cells, q + WORDS)
        mask, stream = next_bits(stream)
        if kind >= REACT:
            rules = rule_masks[kind, SELECTS], rule_masks[kind, REPLACES], rule_masks[kind, BREEDS]
            low, high = _acted_on(pl, ph, ql, qh, ~mask, rules)
            ql, qh = _acted_on(ql, qh, pl, ph, mask, rules)
        elif kind == MUTATE:
            low, high = ph ^ (pl & ~mask), pl ^ (ph & mask)
        else:
            moves = ((pl | ph) & (ql | qh)) ^ rule_masks[kind, HOPS]
            low, high = pl ^ ((pl ^ ql) & moves), ph ^ ((ph ^ qh) & moves)
            ql, qh = ql ^ pl ^ low, qh ^ ph ^ high
        # On a lattice of one site the two are the same cell, and only the first can change.
        store(cells, q, ql)
        store(cells, q + WORDS, qh)
        store(cells, p, low)
        store(cells, p + WORDS, high)
    return stream


@routine
def take_step(grid: SlotGrid, sampler: EventSampler, step: int, events: int) -> None:
    """Apply this number of `events` to all lanes."""
    stream = open_stream(sampler.key, step, 0)
    for done in range(0, events, CHUNK):
        count = min(CHUNK, events - done)
        stream = _draw(grid, sampler, count, stream)
        stream = _apply(grid.cells, sampler, _swap(grid.permutation, sampler.queue, count), stream)

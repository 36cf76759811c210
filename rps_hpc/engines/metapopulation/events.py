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
from rps_hpc.simd.streams import STREAM_WORDS, next_bits, open_stream, park, unpark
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
def _patch(space: PatchGrid, row: int, z: int, x: int) -> int:
    return (row * space.depth + z) * space.width + x


@inlined
def _neighbour(space: PatchGrid, row: int, z: int, x: int, bond: int) -> int:
    odd = (space.start + row - 1) & 1
    z += space.bonds[odd, bond, 0]
    row += space.bonds[odd, bond, 1]
    x += space.bonds[odd, bond, 2]
    x = space.width - 1 if x < 0 else x * (x < space.width)
    return _patch(space, 1 if space.closed and row > space.rows else row, z * (z < space.depth), x)


@inlined
def _state(space: PatchGrid, patch: int, slot: int) -> int:
    state = end = 0
    for each in range(space.counts.shape[1]):
        end += space.counts[patch, each]
        state += slot >= end
    return state


@inlined
def _rate(space: PatchGrid, table: Outcomes, outcome: int, i: int, j: int, a: int, b: int) -> float:
    """A map counts by the mean of both patches, or by the one that is no wall."""
    rate, number, wall = table.rates[outcome], table.effects[outcome, 2], space.counts.shape[1]
    if number != NO_MAP:
        first = np.float64(space.maps[number, j if a == wall else i])
        rate *= (first + space.maps[number, i if b == wall else j]) / 2
    return float(rate)


@inlined
def _turn(space: PatchGrid, patch: int, old: int, new: int) -> None:
    if old != new:
        space.counts[patch, old] -= 1
        space.counts[patch, new] += 1


@inlined
def _below(bits: np.uint64, limit: int) -> int:
    """Uniform under `limit`, which is at most 2²²."""
    return int(np.int64(((bits >> np.uint64(22)) * np.uint64(limit)) >> np.uint64(42)))


@inlined
def _attempt(space: PatchGrid, table: Outcomes, draws: Words, at: int, top: int, rows: int) -> None:
    bonds = space.bonds.shape[1]
    luck = (draws[at] >> np.uint64(11)) * 2.0**-53 * (table.inside + bonds * table.across)
    row, z = top + _below(draws[at + WORDS], rows), _below(draws[at + 2 * WORDS], space.depth)
    x, slot = (
        _below(draws[at + 3 * WORDS], space.width),
        _below(draws[at + 4 * WORDS], space.capacity),
    )
    if luck < table.inside:
        place, other = INSIDE, _below(draws[at + 5 * WORDS], space.capacity - 1)
        other += other >= slot
        i = j = _patch(space, row, z, x)
    else:
        place, other = ACROSS, _below(draws[at + 5 * WORDS], space.capacity)
        bond = min(int((luck - table.inside) / table.across), bonds - 1)
        luck = max(0.0, luck - table.inside - bond * table.across)
        # Both rows of a link stand for the bonds between them.
        if not space.whole and space.bonds[0, bond, 1]:
            row = top
        i, j = _patch(space, row, z, x), _neighbour(space, row, z, x, bond)
    a, b = _state(space, i, slot), _state(space, j, other)
    for outcome in range(table.spans[place, a, b, 0], table.spans[place, a, b, 1]):
        luck -= _rate(space, table, outcome, i, j, a, b)
        if luck < 0:
            _turn(space, i, a, table.effects[outcome, 0])
            _turn(space, j, b, table.effects[outcome, 1])
            return


@shared
def _run_rows(space: PatchGrid, table: Outcomes, poisson: Words, scratch: Words, top: int) -> None:
    """The link or the chain from the row `top`, with the stream that is parked in `scratch`."""
    rows, count = space.rows + 1 - top if space.whole else 2, draw_poisson(poisson, scratch)
    stream = unpark(scratch, 0)
    for done in range(0, count, WORDS):
        for at in range(STREAM_WORDS, SCRATCH_WORDS, WORDS):
            bits, stream = next_bits(stream)
            store(scratch, at, bits)
        for at in range(STREAM_WORDS, STREAM_WORDS + min(WORDS, count - done)):
            _attempt(space, table, scratch, at, top, rows)


@kernel
def run_chain(
    space: PatchGrid,
    table: Outcomes,
    key: Words,
    scratch: Words,
    poisson: Words,
    first: int,
    last: int,
) -> None:
    """Sweeps of the exact chain. Between edges, the wall above has bonds to the first row."""
    for sweep in range(first, last):
        park(scratch, 0, open_stream(key, sweep, 0))
        _run_rows(space, table, poisson, scratch, int(space.closed))


@kernel
def run_links(
    space: PatchGrid,
    table: Outcomes,
    key: Words,
    scratch: Words,
    poisson: Words,
    sweep: int,
    index: int,
    colour: int,
) -> None:
    """Pass `index` of a sweep. Two ranks that share a link both solve it, with the same numbers."""
    for top in range(space.rows + 1):
        y = (space.start + top - 1) % space.ring if space.ring else space.start + top - 1
        if colour == (SEAM if space.ring % 2 and y == space.ring - 1 else y & 1):
            park(scratch, 0, open_stream(key, sweep, (y + 1) * _PASSES + index))
            _run_rows(space, table, poisson, scratch, top)


@inlined
def _states(space: PatchGrid, patch: int, least: int) -> int:
    """A bit for each state that has `least` slots, and one for a wall."""
    found = slots = 0
    for state in range(space.counts.shape[1]):
        found |= int(space.counts[patch, state] >= least) << state
        slots += space.counts[patch, state]
    return found if slots else 1 << space.counts.shape[1]


@shared
def _can_act(space: PatchGrid, table: Outcomes, i: int, j: int) -> bool:
    place = INSIDE if i == j else ACROSS
    firsts, seconds, twice = _states(space, i, 1), _states(space, j, 1), _states(space, i, 2)
    for a in range(table.spans.shape[1]):
        partners = seconds & (twice | ~(1 << a)) if place == INSIDE else seconds
        for b in range(table.spans.shape[2] * (firsts >> a & 1)):
            if partners >> b & 1:
                for outcome in range(table.spans[place, a, b, 0], table.spans[place, a, b, 1]):
                    if _rate(space, table, outcome, i, j, a, b) > 0:
                        return True
    return False


@kernel
def any_event(space: PatchGrid, table: Outcomes) -> bool:
    """Needs fresh halos. A living system answers within a few patches."""
    for row in range(int(space.closed), space.rows + 1):
        for z in range(space.depth):
            for x in range(space.width):
                i = _patch(space, row, z, x)
                if _can_act(space, table, i, i):
                    return True
                for bond in range(space.bonds.shape[1]):
                    j = _neighbour(space, row, z, x, bond)
                    if i != j and _can_act(space, table, i, j):
                        return True
    return False

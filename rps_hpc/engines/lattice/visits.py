"""Events at random bonds, by uniformisation.

Every bond is visited at one common rate, that of the most active pair of states, and a visit
does something in proportion to the pair's own rates. A map thins the visits that it scales.
"""

from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.bonds import STATES, BondRates, Outcome, visit_rate
from rps_hpc.engines.lattice.cells import torus_shape
from rps_hpc.engines.lattice.sites import States
from rps_hpc.model.space import Space
from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import Stream, next_bits, park, uniform_under, unpark
from rps_hpc.simd.vector import WORDS, Vector, Words, aligned_zeros, splat, store

_BATCH = 256
_THERE, _CLASS, _CHANCE = _BATCH, 2 * _BATCH, 3 * _BATCH
_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_PAIRS = STATES**2


class Visits(NamedTuple):
    width: int
    depth: int
    #: Bonds per site, and a byte for each: dx + 1, dy and dz, two bits apiece. Odd rows follow.
    bonds: int
    offsets: np.uint64
    #: They cut the numbers below 2^63 into classes.
    edges: Words
    #: An Outcome, in four bytes, for each class and pair. The first class does nothing.
    outcomes: NDArray[np.uint32]
    maps: NDArray[np.float32]
    batch: Words


def visits_for(space: Space, rates: BondRates, maps: NDArray[np.float32]) -> Visits:
    _, depth, width = torus_shape(space)
    offsets = sum(
        (x + 1 | y << 2 | z << 4) << 8 * (4 * row + bond)
        for row in (0, 1)
        for bond, (z, y, x) in enumerate(space.bonds(row))
    )
    flat = maps.reshape(len(maps), int(np.prod(maps.shape[1:])))
    extent = width, depth, space.neighbours // 2, np.uint64(offsets)
    return Visits(*extent, *_outcome_table(rates), flat, aligned_zeros(4 * _BATCH))


def _outcome_table(rates: BondRates) -> tuple[Words, NDArray[np.uint32]]:
    scale = 2**63 / (visit_rate(rates) or Fraction(1))
    ends = {
        pair: [round(total * scale) for total in accumulate(ways.values())]
        for pair, ways in rates.items()
    }
    edges = sorted({end for of_pair in ends.values() for end in of_pair} - {0, 2**63})
    table = np.zeros((len(edges) + 2, STATES, STATES, 4), np.uint8)
    for (a, b), ways in rates.items():
        outcomes = [*ways, Outcome(a, b)]
        chosen = [-1, *(bisect_right(ends[a, b], lowest) for lowest in (0, *edges))]
        table[:, a, b] = np.array(outcomes)[chosen]
    return np.array(edges, np.uint64), table.view("<u4").ravel()


@inlined
def _index(visits: Visits, y: Vector, z: Vector, x: Vector) -> Vector:
    line = (y & _LOW) * np.uint64(np.uint32(visits.depth)) + z
    return (line & _LOW) * np.uint64(np.uint32(visits.width)) + x


@inlined
def _draw(stream: Stream, visits: Visits, count: int, top: int, stop: int, slots: int) -> Stream:
    """Visits do not depend on the state, so they are drawn eight at a time."""
    width, batch = visits.width, visits.batch
    seam = np.uint64(top & (stop - top) & 1)
    for at in range(0, count, WORDS):
        where, stream = next_bits(stream)
        which, stream = next_bits(stream)
        what, stream = next_bits(stream)
        x, z = uniform_under(where, width), uniform_under(which, visits.depth)
        row, bond = (
            uniform_under(where >> _HALF, slots or stop),
            uniform_under(which >> _HALF, visits.bonds),
        )
        down = (splat(visits.offsets) >> ((bond << 3) + 2)) & 1
        y, real = row, splat(~np.uint64(0))
        if slots:
            y = (row & ~down) + top
            y -= (y == stop - 1) & down & seam
            real = y + down < stop
        move = splat(visits.offsets) >> ((bond + ((y & 1) << 2)) << 3)
        to_x, to_y, to_z = x + (move & 3) - 1, y + down, z + ((move >> 4) & 1)
        to_x = (to_x & (to_x < width)) | ((to_x == -1) & (width - 1))
        to_y, to_z = to_y & (to_y < stop), to_z & (to_z < visits.depth)
        passed = splat(np.uint64(1))
        for edge in visits.edges:
            passed += ((what >> 1) < edge) + 1
        store(batch, at, _index(visits, y, z, x) & real)
        store(batch, _THERE + at, _index(visits, to_y, to_z, to_x) & real)
        store(batch, _CLASS + at, (passed & real & _LOW) * _PAIRS)
        if len(visits.maps):
            chance, stream = next_bits(stream)
            store(batch, _CHANCE + at, chance >> 11)
    return stream


@routine
def visit(
    cells: States, visits: Visits, parked: Words, count: int, top: int, stop: int, slots: int
) -> None:
    """With no `slots`, visits all bonds of a torus of `stop` rows.

    Otherwise a visit falls on one of that many rows from `top`, and is void from `stop` on. Rows
    are then taken in pairs: both stand for the bonds between them, and none leads out of a pair.
    A row that is left over from an odd `top` stands for the seam before it.
    """
    stream, batch = unpark(parked, 0), visits.batch
    for done in range(0, count, _BATCH):
        now = min(_BATCH, count - done)
        stream = _draw(stream, visits, now, top, stop, slots)
        for at in range(now):
            i, j = batch[at], batch[np.uint64(_THERE + at)]
            pair = np.uint64(cells[i]) * np.uint64(STATES) + np.uint64(cells[j])
            outcome = visits.outcomes[batch[np.uint64(_CLASS + at)] + pair]
            if outcome & 0xFF0000:
                number, halves = ((outcome >> 16) & 0xFF) - 1, outcome >> 24
                scale = halves * visits.maps[number, i] + (2 - halves) * visits.maps[number, j]
                if batch[_CHANCE + at] >= scale * 2.0**52:
                    continue
            cells[i], cells[j] = outcome, outcome >> 8
    park(parked, 0, stream)

"""Events at random bonds, by uniformisation.

Every bond gets update attempts at one common rate, that of the most active pair of states. An
attempt does something in proportion to the pair's own rates. A map thins the events that it scales.
"""

from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.bonds import STATES, BondOutcome, BondRates, attempt_rate
from rps_hpc.engines.lattice.byte_state import torus_shape
from rps_hpc.engines.lattice.state import States
from rps_hpc.model.space import Space
from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import Stream, load_stream, next_bits, store_stream, uniform_under
from rps_hpc.simd.vector import WORDS, Vector, Words, aligned_zeros, splat, store

_BATCH = 256
_THERE, _CLASS, _UNIFORM = _BATCH, 2 * _BATCH, 3 * _BATCH
_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_PAIRS = STATES**2


class BondSampler(NamedTuple):
    """All that a kernel needs to draw a bond and its outcome."""

    width: int
    depth: int
    #: Bonds per site, and a byte for each: dx + 1, dy and dz, two bits apiece. Odd rows follow.
    bonds: int
    offsets: np.uint64
    #: They cut the numbers below 2^63 into classes.
    thresholds: Words
    #: A BondOutcome, in four bytes, for each class and pair. The first class does nothing.
    outcomes: NDArray[np.uint32]
    maps: NDArray[np.float32]
    batch: Words


def sampler_for(space: Space, rates: BondRates, maps: NDArray[np.float32]) -> BondSampler:
    """Tabulate the bonds of a space and the outcomes of these rates."""
    _, depth, width = torus_shape(space)
    offsets = sum(
        (x + 1 | y << 2 | z << 4) << 8 * (4 * row + bond)
        for row in (0, 1)
        for bond, (z, y, x) in enumerate(space.bonds(row))
    )
    flat = maps.reshape(len(maps), int(np.prod(maps.shape[1:])))
    thresholds, outcomes = _outcome_table(rates)
    bonds, batch = space.neighbours // 2, aligned_zeros(4 * _BATCH)
    return BondSampler(width, depth, bonds, np.uint64(offsets), thresholds, outcomes, flat, batch)


def _outcome_table(rates: BondRates) -> tuple[Words, NDArray[np.uint32]]:
    scale = 2**63 / (attempt_rate(rates) or Fraction(1))
    ends = {
        pair: [round(total * scale) for total in accumulate(ways.values())]
        for pair, ways in rates.items()
    }
    thresholds = sorted({end for of_pair in ends.values() for end in of_pair} - {0, 2**63})
    table = np.zeros((len(thresholds) + 2, STATES, STATES, 4), np.uint8)
    for (a, b), ways in rates.items():
        outcomes = [*ways, BondOutcome(a, b)]
        chosen = [-1, *(bisect_right(ends[a, b], lowest) for lowest in (0, *thresholds))]
        table[:, a, b] = np.array(outcomes)[chosen]
    return np.array(thresholds, np.uint64), table.view("<u4").ravel()


@inlined
def _index(sampler: BondSampler, y: Vector, z: Vector, x: Vector) -> Vector:
    line = (y & _LOW) * np.uint64(np.uint32(sampler.depth)) + z
    return (line & _LOW) * np.uint64(np.uint32(sampler.width)) + x


@inlined
def _draw(
    stream: Stream, sampler: BondSampler, count: int, top: int, stop: int, span: int
) -> Stream:
    """Fill the batch with attempts. They do not depend on the state, so eight are drawn at once."""
    width, batch = sampler.width, sampler.batch
    seam = np.uint64(top & (stop - top) & 1)
    for at in range(0, count, WORDS):
        where, stream = next_bits(stream)
        which, stream = next_bits(stream)
        what, stream = next_bits(stream)
        x, z = uniform_under(where, width), uniform_under(which, sampler.depth)
        row = uniform_under(where >> _HALF, span or stop)
        bond = uniform_under(which >> _HALF, sampler.bonds)
        down = (splat(sampler.offsets) >> ((bond << 3) + 2)) & 1
        y, real = row, splat(~np.uint64(0))
        if span:
            y = (row & ~down) + top
            y -= (y == stop - 1) & down & seam
            real = y + down < stop
        move = splat(sampler.offsets) >> ((bond + ((y & 1) << 2)) << 3)
        to_x, to_y, to_z = x + (move & 3) - 1, y + down, z + ((move >> 4) & 1)
        to_x = (to_x & (to_x < width)) | ((to_x == -1) & (width - 1))
        to_y, to_z = to_y & (to_y < stop), to_z & (to_z < sampler.depth)
        passed = splat(np.uint64(1))
        for threshold in sampler.thresholds:
            passed += ((what >> 1) < threshold) + 1
        store(batch, at, _index(sampler, y, z, x) & real)
        store(batch, _THERE + at, _index(sampler, to_y, to_z, to_x) & real)
        store(batch, _CLASS + at, (passed & real & _LOW) * _PAIRS)
        if len(sampler.maps):
            uniform, stream = next_bits(stream)
            store(batch, _UNIFORM + at, uniform >> 11)
    return stream


@routine
def attempt_events(
    cells: States,
    sampler: BondSampler,
    rng_state: Words,
    count: int,
    top: int,
    stop: int,
    span: int,
) -> None:
    """Make `count` update attempts. With a `span` of 0 they fall on a torus of `stop` rows.

    Otherwise an attempt falls on one of `span` rows from `top`, and is void from `stop` on. Rows
    are then taken in pairs: both stand for the bonds between them, and none leads out of a pair. A
    row that is left over from an odd `top` stands for the seam before it.
    """
    stream, batch = load_stream(rng_state, 0), sampler.batch
    for done in range(0, count, _BATCH):
        now = min(_BATCH, count - done)
        stream = _draw(stream, sampler, now, top, stop, span)
        for at in range(now):
            i, j = batch[at], batch[np.uint64(_THERE + at)]
            pair = np.uint64(cells[i]) * np.uint64(STATES) + np.uint64(cells[j])
            outcome = sampler.outcomes[batch[np.uint64(_CLASS + at)] + pair]
            if outcome & 0xFF0000:
                number, weight = ((outcome >> 16) & 0xFF) - 1, outcome >> 24
                scale = weight * sampler.maps[number, i] + (2 - weight) * sampler.maps[number, j]
                if batch[_UNIFORM + at] >= scale * 2.0**52:
                    continue
            cells[i], cells[j] = outcome, outcome >> 8
    store_stream(rng_state, 0, stream)

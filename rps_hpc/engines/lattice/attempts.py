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

from rps_hpc.engines.base import shared_by_replicas
from rps_hpc.engines.compiler.transitions import (
    MapScale,
    attempt_rate,
    by_pair,
    moves,
    reactions,
    state_count,
)
from rps_hpc.engines.lattice.state import States
from rps_hpc.engines.torus import bond_offsets, torus_shape
from rps_hpc.model.rules import MAX_SPECIES
from rps_hpc.model.setup import Setup
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.streams import Stream, next_bits, uniform_under
from rps_hpc.simd.vector import WORDS, Vector, Words, aligned_zeros, splat, store

_BATCH = 256
_THERE, _CLASS, _UNIFORM = _BATCH, 2 * _BATCH, 3 * _BATCH
_HALF, _LOW = np.uint64(32), np.uint64(2**32 - 1)
_STATES = MAX_SPECIES + 2
_PAIRS = _STATES**2


class BondSampler(NamedTuple):
    """All that a kernel needs to draw a bond and its outcome."""

    width: int
    height: int
    depth: int
    #: Bonds per site, and their `bond_offsets`.
    bonds: int
    offsets: np.uint64
    #: They cut the numbers below 2^63 into classes.
    thresholds: Words
    #: The new states and the MapScale, in four bytes, for each class and pair.
    outcomes: NDArray[np.uint32]
    maps: NDArray[np.float32]
    batch: Words


def sampler_for(setup: Setup, maps: NDArray[np.float32]) -> BondSampler:
    """Tabulate the bonds of a system and the outcomes of its transitions."""
    space = setup.space
    height, depth, width = torus_shape(space)
    flat = maps.reshape(len(maps), int(np.prod(maps.shape[1:])))
    bonds, tables = (space.neighbours // 2, np.uint64(bond_offsets(space))), _classes(setup)
    return BondSampler(width, height, depth, *bonds, *tables, flat, aligned_zeros(4 * _BATCH))


@shared_by_replicas
def _classes(setup: Setup) -> tuple[Words, NDArray[np.uint32]]:
    transitions, states = reactions(setup) + moves(setup), state_count(setup)
    rates, scale = by_pair(transitions, states), 2**63 / (attempt_rate(transitions) or Fraction(1))
    ends = {
        pair: [round(total * scale) for total in accumulate(ways.values())]
        for pair, ways in rates.items()
    }
    thresholds = sorted({end for of_pair in ends.values() for end in of_pair} - {0, 2**63})
    table = np.zeros((len(thresholds) + 1, _STATES, _STATES, 4), np.uint8)
    for (a, b), ways in rates.items():
        outcomes = [(*after, *scale) for after, scale in (*ways, ((a, b), MapScale()))]
        chosen = [bisect_right(ends[a, b], lowest) for lowest in (0, *thresholds)]
        table[:, a, b] = np.array(outcomes)[chosen]
    return np.array(thresholds, np.uint64), table.view("<u4").ravel()


@inlined
def _index(sampler: BondSampler, y: Vector, z: Vector, x: Vector) -> Vector:
    line = (y & _LOW) * np.uint64(np.uint32(sampler.depth)) + z
    return (line & _LOW) * np.uint64(np.uint32(sampler.width)) + x


@inlined
def _draw(stream: Stream, sampler: BondSampler, count: int) -> Stream:
    """Fill the batch with attempts. They do not depend on the state, so eight are drawn at once."""
    width, batch = sampler.width, sampler.batch
    for at in range(0, count, WORDS):
        where, stream = next_bits(stream)
        which, stream = next_bits(stream)
        what, stream = next_bits(stream)
        x, z = uniform_under(where, width), uniform_under(which, sampler.depth)
        y = uniform_under(where >> _HALF, sampler.height)
        bond = uniform_under(which >> _HALF, sampler.bonds)
        move = splat(sampler.offsets) >> ((bond + ((y & 1) << 2)) << 3)
        to_x, to_y, to_z = x + (move & 3) - 1, y + ((move >> 2) & 1), z + ((move >> 4) & 1)
        to_x = (to_x & (to_x < width)) | ((to_x == -1) & (width - 1))
        to_y, to_z = to_y & (to_y < sampler.height), to_z & (to_z < sampler.depth)
        passed = splat(np.uint64(0))
        for threshold in sampler.thresholds:
            passed += ((what >> 1) < threshold) + 1
        store(batch, at, _index(sampler, y, z, x))
        store(batch, _THERE + at, _index(sampler, to_y, to_z, to_x))
        store(batch, _CLASS + at, (passed & _LOW) * _PAIRS)
        if len(sampler.maps):
            uniform, stream = next_bits(stream)
            store(batch, _UNIFORM + at, uniform >> 11)
    return stream


@inlined
def attempt_events(cells: States, sampler: BondSampler, stream: Stream, count: int) -> None:
    """Make `count` update attempts."""
    batch = sampler.batch
    for done in range(0, count, _BATCH):
        now = min(_BATCH, count - done)
        stream = _draw(stream, sampler, now)
        for at in range(now):
            i, j = batch[at], batch[np.uint64(_THERE + at)]
            pair = np.uint64(cells[i]) * np.uint64(_STATES) + np.uint64(cells[j])
            outcome = sampler.outcomes[batch[np.uint64(_CLASS + at)] + pair]
            if outcome & 0xFF0000:
                number, weight = ((outcome >> 16) & 0xFF) - 1, outcome >> 24
                scale = weight * sampler.maps[number, i] + (2 - weight) * sampler.maps[number, j]
                if batch[_UNIFORM + at] >= scale * 2.0**52:
                    continue
            cells[i], cells[j] = outcome, outcome >> 8

"""The papers' Markov chain, by uniformisation.

Every bond is visited at one common rate, that of the most active pair of states, and a visit
does something in proportion to the pair's own rates. A step holds a Poisson number of visits,
so the chain is exact at the end of each step, whatever dt is.
"""

from bisect import bisect_right
from fractions import Fraction
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import Config
from rps_hpc.lattice.bonds import BondRates
from rps_hpc.lattice.sites import Lattice, States
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.jit import inlined, kernel
from rps_hpc.simd.streams import Stream, next_bits, open_stream
from rps_hpc.simd.vector import WORDS, Words, aligned_zeros, splat, store

# Two site numbers share a word.
MAX_SIZE = 2**16 - 1
_BATCH = 256
_HALF = np.uint64(32)
_LOW = np.uint64(2**32 - 1)
# A row of outcomes has room for 16 × 16 pairs.
_STATE_BITS = 4


def visit_rate(rates: BondRates) -> Fraction:
    return max(sum(ways.values(), Fraction()) for ways in rates.values())


def outcome_table(rates: BondRates) -> tuple[Words, NDArray[np.uint8]]:
    """Edges that cut the numbers below 2^63 into classes, and what each class does to each pair."""
    scale = 2**63 / (visit_rate(rates) or Fraction(1))
    ends = {
        pair: [round(total * scale) for total in accumulate(ways.values())]
        for pair, ways in rates.items()
    }
    edges = sorted({end for of_pair in ends.values() for end in of_pair} - {0, 2**63})
    table = np.zeros((len(edges) + 1, 2**_STATE_BITS, 2**_STATE_BITS, 2), np.uint8)
    for row, lowest in zip(table, (0, *edges), strict=True):
        for pair, ways in rates.items():
            row[pair] = (*ways, pair)[bisect_right(ends[pair], lowest)]
    return np.array(edges, np.uint64), table.ravel()


@inlined
def _draw(stream: Stream, size: np.uint64, edges: Words, batch: Words, count: int) -> Stream:
    """Visits do not depend on the state, so they are drawn eight at a time."""
    for at in range(0, count, WORDS):
        where, stream = next_bits(stream)
        what, stream = next_bits(stream)
        x, y = ((where & _LOW) * size) >> _HALF, ((where >> _HALF) * size) >> _HALF
        here, down = y * size + x, what & 1
        other_x, other_y = x + (down ^ 1), y + down
        there = ((other_y & (other_y < size)) & _LOW) * size + (other_x & (other_x < size))
        passed = splat(np.uint64(0))
        for edge in edges:
            passed += ((what >> 1) < edge) + 1
        store(batch, at, here | (there << _HALF))
        store(batch, _BATCH + at, passed << (2 * _STATE_BITS + 1))
    return stream


@kernel
def visit_bonds(
    sites: States,
    size: int,
    edges: Words,
    outcomes: NDArray[np.uint8],
    key: Words,
    first_step: int,
    visits: NDArray[np.int64],
    batch: Words,
) -> None:
    for step, count in enumerate(visits):
        stream = open_stream(key, first_step + step, 0)
        for done in range(0, count, _BATCH):
            now = min(_BATCH, count - done)
            stream = _draw(stream, np.uint64(np.uint32(size)), edges, batch, now)
            for at in range(now):
                i, j = batch[at] & _LOW, batch[at] >> _HALF
                pair = (np.uint64(sites[i]) << np.uint64(_STATE_BITS)) + np.uint64(sites[j])
                entry = batch[_BATCH + at] + pair + pair
                first, second = outcomes[entry], outcomes[entry + np.uint64(1)]
                sites[i], sites[j] = first, second


class ExactLattice(Lattice):
    def __init__(self, comm: Comm, config: Config, dt: float) -> None:
        super().__init__(comm, config, range(config.size))
        self._sites = np.zeros((config.size, config.size), np.uint8)
        self._edges, self._outcomes = outcome_table(self._rates)
        self._visits = float(2 * config.size**2 * visit_rate(self._rates)) * dt
        self._key, self._batch = stream_key(self._seed, Purpose.EVENTS), aligned_zeros(2 * _BATCH)

    def _read(self, rows: range) -> States:
        return self._sites[rows.start : rows.stop]

    def _write(self, rows: range, states: States) -> None:
        self._sites[rows.start : rows.stop] = states

    def _count(self) -> NDArray[np.int64]:
        species = range(1, len(self._active))
        blocks = self.snapshot().blocks()
        return np.sum(
            [[np.count_nonzero(rows == s) for s in species] for _, rows in blocks], axis=0
        )

    def _step(self, steps: range) -> None:
        visits = event_counts(self._seed, self._visits, steps)
        rules = self._size, self._edges, self._outcomes
        visit_bonds(self._sites.ravel(), *rules, self._key, steps.start, visits, self._batch)

"""A batch of replicas on one clock, as seen from Python."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import Config
from rps_hpc.engines.base import Start
from rps_hpc.engines.lattice.lanes import roster
from rps_hpc.engines.lattice.lanes.events import Events, events_for
from rps_hpc.engines.lattice.lanes.seeding import Seeds, start_edges
from rps_hpc.engines.lattice.lanes.stepping import AHEAD, CELL, CHUNK, Dice, Grid
from rps_hpc.initial.patterns import named_pattern
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.vector import BITS, WORDS, aligned_zeros

LANES = BITS
MAX_SLOTS = 2**22
# A cell, its entry in `homes`, and at worst the edges of the start and their making.
BYTES_PER_SLOT = 8 * CELL + 4 + 72


def events_of(config: Config) -> Events:
    # With pairing = any, one attempt in K draws the same slot twice and does nothing.
    slowed = config.engine == "metapopulation" and config.pairing == "any"
    factor = Fraction(config.capacity - 1, config.capacity) if slowed else Fraction(1)
    return events_for(config.rates, config.movement, factor)


class Batch:
    """Replicas wait for a lane, and leave it at fixation or at the last of `ages`.

    `ages` are the steps of length `dt` at which each is counted. A replica's fate depends on
    neither how many come after it nor how the steps are grouped into calls.
    """

    def __init__(
        self,
        config: Config,
        start: Start,
        *,
        seed: int,
        dt: float,
        replicas: int,
        ages: Sequence[int],
    ) -> None:
        events, capacity, slots = events_of(config), max(1, config.capacity), int(config.slots)
        self.step, self._seed, self._mean = 0, seed, events.rate * slots * dt
        homes = np.arange(slots, dtype=np.uint32)
        self._grid = Grid(config.size, capacity, aligned_zeros(slots * CELL), homes)
        queue = aligned_zeros(CHUNK + AHEAD)
        self._dice = Dice(stream_key(seed, Purpose.EVENTS), events.edges, events.switches, queue)
        edges = start_edges(start, config.size, capacity)
        self._seeds = Seeds(stream_key(seed, Purpose.START), edges)
        scratch = aligned_zeros(3 * BITS)
        self._watch = roster.Watch(np.array(ages, np.int64), config.mutation == 0, scratch)
        self._roster = roster.Roster(
            tally=np.zeros(4, np.int64),
            replicas=np.full(LANES, roster.IDLE),
            born=np.zeros(LANES, np.int64),
            watched=aligned_zeros(WORDS),
            bereft=aligned_zeros(WORDS),
            fates=np.tile([roster.NOT_YET, roster.NOT_YET, 0, 0], (replicas, 1)),
            counts=np.zeros((replicas, len(ages), 3), np.uint32),
        )

    def advance(self, steps: int) -> None:
        events = event_counts(self._seed, self._mean, range(self.step, self.step + steps))
        parts = self._grid, self._dice, self._seeds, self._roster, self._watch
        self.step = roster.run_steps(*parts, self.step, events)

    @property
    def ended(self) -> int:
        return int(self._roster.tally[roster.STARTED] - self._roster.tally[roster.LIVE])

    @property
    def finished(self) -> bool:
        return self.ended == len(self.fates)

    @property
    def progress(self) -> float:
        """The share of the replicas' time that is behind them, an ended one counting in full."""
        ages = self.step - self._roster.born[self._roster.replicas != roster.IDLE]
        return (self.ended + ages.sum(dtype=float) / max(1, self._watch.ages[-1])) / len(self.fates)

    @property
    def lived(self) -> int:
        """The steps that its replicas have taken between them."""
        fates, lanes, last = self.fates, self._roster.replicas, int(self._watch.ages[-1])
        ended = np.setdiff1d(np.arange(self._roster.tally[roster.STARTED]), lanes)
        cut_off = fates[ended, roster.RECORDS] == len(self._watch.ages)
        ages = self.step - self._roster.born[lanes != roster.IDLE]
        return int(np.where(cut_off, last, fates[ended, roster.FIXATION]).sum() + ages.sum())

    @property
    def fates(self) -> NDArray[np.int64]:
        """By replica: the steps of first extinction and fixation or -1, winner, records taken."""
        return self._roster.fates

    @property
    def counts(self) -> NDArray[np.uint32]:
        """By replica, record and species."""
        return self._roster.counts

    def states(self, lane: int) -> NDArray[np.uint8]:
        """The slots of one lane, by (y, x, slot)."""
        grid = self._grid
        words = grid.cells.reshape(-1, 2, WORDS)[grid.homes, :, lane // 64]
        low, high = ((words >> np.uint64(lane % 64)) & np.uint64(1)).astype(np.uint8).T
        return (low + 2 * high).reshape(grid.size, grid.size, grid.capacity)

    def _arrays(self) -> dict[str, NDArray[Any]]:
        return {"cells": self._grid.cells, "homes": self._grid.homes, **self._roster._asdict()}

    def save(self) -> dict[str, NDArray[Any]]:
        """Good until the next `advance`."""
        return self._arrays() | {"step": np.array([self.step])}

    def restore(self, saved: Mapping[str, NDArray[Any]]) -> None:
        self.step = int(saved["step"][0])
        for name, array in self._arrays().items():
            array[...] = saved[name]


def compile_kernel() -> None:
    start = named_pattern("random", 2, 0.25)
    Batch(Config(size=2, exchange=1.0), start, seed=0, dt=1.0, replicas=1, ages=[1]).advance(1)

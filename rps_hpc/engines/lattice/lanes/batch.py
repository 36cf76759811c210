"""The lanes as an engine, whose state is a batch of replicas on one clock."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.lattice.lanes import roster
from rps_hpc.engines.lattice.lanes.events import Events, events_for
from rps_hpc.engines.lattice.lanes.seeding import Seeds, start_edges
from rps_hpc.engines.lattice.lanes.stepping import AHEAD, CELL, CHUNK, Dice, Grid
from rps_hpc.model.setup import Setup
from rps_hpc.parallel.fields import Field, Layout, field_of
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.vector import BITS, WORDS, aligned_zeros

LANES = BITS
MAX_SLOTS = 2**22
# A cell, its entry in `homes`, and at worst the edges of the start and their making.
BYTES_PER_SLOT = 8 * CELL + 4 + 72


def events_of(setup: Setup) -> Events:
    # With pairing = any, one attempt in K draws the same slot twice and does nothing.
    slowed = setup.method.options.get("pairing") == "any"
    factor = Fraction(setup.space.capacity - 1, setup.space.capacity) if slowed else Fraction(1)
    return events_for(setup.rates, setup.movement, factor)


class Batch:
    """Replicas wait for a lane, and leave it at fixation or at the last of `ages`.

    `ages` are the steps of length `dt` at which each is counted. A replica's fate depends on
    neither how many come after it nor how the steps are grouped into calls.
    """

    def __init__(self, setup: Setup, *, dt: float, replicas: int, ages: Sequence[int]) -> None:
        events, capacity, slots = events_of(setup), setup.space.capacity, int(setup.slots)
        seed = setup.method.seed
        self.step, self._seed, self._mean = 0, seed, events.rate * slots * dt
        homes = np.arange(slots, dtype=np.uint32)
        self._grid = Grid(setup.space.size, capacity, aligned_zeros(slots * CELL), homes)
        queue = aligned_zeros(CHUNK + AHEAD)
        self._dice = Dice(stream_key(seed, Purpose.EVENTS), events.edges, events.switches, queue)
        scratch = aligned_zeros(3 * BITS)
        self._watch = roster.Watch(np.array(ages, np.int64), setup.rates.mutation == 0, scratch)
        self._roster = roster.Roster(
            tally=np.zeros(4, np.int64),
            replicas=np.full(LANES, roster.IDLE),
            born=np.zeros(LANES, np.int64),
            watched=aligned_zeros(WORDS),
            bereft=aligned_zeros(WORDS),
            fates=np.tile([roster.NOT_YET, roster.NOT_YET, 0, 0], (replicas, 1)),
            counts=np.zeros((replicas, len(ages), 3), np.uint32),
        )

    def begin(self, start: Start) -> None:
        """Replicas are drawn from `start` as lanes come free, so it must precede `restore` too."""
        edges = start_edges(start, self._grid.size, self._grid.capacity)
        self._seeds = Seeds(stream_key(self._seed, Purpose.START), edges)

    def advance(self, steps: range) -> None:
        events = event_counts(self._seed, self._mean, steps)
        parts = self._grid, self._dice, self._seeds, self._roster, self._watch
        self.step = roster.run_steps(*parts, steps.start, events)

    def observe(self) -> Observation:
        """By replica: the steps of first extinction and fixation and the winner, and its series."""
        density = self.counts / self._grid.homes.size
        return {"absorption": self.fates[:, :3], "records": self.fates[:, 3], "density": density}

    def frozen(self) -> bool:
        """Whether all replicas have ended."""
        return self.ended == len(self.fates)

    def snapshot(self) -> Field:
        raise NotImplementedError("A batch of replicas has no single state to take a snapshot of.")

    @property
    def ended(self) -> int:
        return int(self._roster.tally[roster.STARTED] - self._roster.tally[roster.LIVE])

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

    def save(self) -> Mapping[str, Field]:
        flat = {name: array.reshape(1, -1) for name, array in self._arrays().items()}
        return {n: field_of(Layout(a.shape, a.dtype), range(1), a) for n, a in flat.items()}

    def restore(self, saved: Mapping[str, Field]) -> None:
        for name, array in self._arrays().items():
            array[...] = saved[name].read(range(1)).reshape(array.shape)

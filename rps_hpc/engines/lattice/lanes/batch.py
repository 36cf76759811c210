"""The lanes as an engine, whose state is a batch of replicas on one clock."""

from collections.abc import Mapping, Sequence
from fractions import Fraction
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.lattice.lanes.events import Events, events_for
from rps_hpc.engines.lattice.lanes.initial_condition import StartSampler, start_thresholds
from rps_hpc.engines.lattice.lanes.replicas import (
    FIXATION,
    IDLE,
    LIVE,
    NOT_YET,
    RECORDS,
    STARTED,
    RecordPlan,
    ReplicaTable,
    run_steps,
)
from rps_hpc.engines.lattice.lanes.stepping import AHEAD, CELL, CHUNK, EventSampler, SlotGrid
from rps_hpc.model.setup import Setup
from rps_hpc.parallel.fields import Field, Layout, field_of
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.vector import BITS, WORDS, aligned_zeros

LANES = BITS
MAX_SLOTS = 2**22
# A cell, its entry in `permutation`, and at worst the thresholds of the start and their making.
BYTES_PER_SLOT = 8 * CELL + 4 + 72
# The names under which checkpoints hold these arrays are part of the file format.
_STORED_AS = {
    "permutation": "homes",
    "counters": "tally",
    "lost_species": "bereft",
    "absorption": "fates",
}


def events_of(setup: Setup) -> Events:
    """Return the kinds of event of the papers' model in this Setup, and their rates."""
    # With pairing = any, one attempt in K draws the same slot twice and does nothing.
    slowed = setup.method.options.get("pairing") == "any"
    factor = Fraction(setup.space.capacity - 1, setup.space.capacity) if slowed else Fraction(1)
    return events_for(setup.rates, setup.movement, factor)


class Batch:
    """An engine whose replicas wait for a lane, and leave it at fixation or at the last of `ages`.

    `ages` are the steps of length `dt` at which each is counted. A replica's result depends on
    neither how many come after it nor how the steps are grouped into calls.
    """

    def __init__(self, setup: Setup, *, dt: float, replicas: int, ages: Sequence[int]) -> None:
        events, capacity, slots = events_of(setup), setup.space.capacity, int(setup.slots)
        seed = setup.method.seed
        self.step, self._seed, self._mean = 0, seed, events.rate * slots * dt
        permutation = np.arange(slots, dtype=np.uint32)
        self._grid = SlotGrid(setup.space.size, capacity, aligned_zeros(slots * CELL), permutation)
        queue = aligned_zeros(CHUNK + AHEAD)
        self._sampler = EventSampler(
            stream_key(seed, Purpose.EVENTS), events.thresholds, events.rule_masks, queue
        )
        scratch = aligned_zeros(3 * BITS)
        self._records = RecordPlan(np.array(ages, np.int64), setup.rates.mutation == 0, scratch)
        self._table = ReplicaTable(
            counters=np.zeros(4, np.int64),
            replicas=np.full(LANES, IDLE),
            born=np.zeros(LANES, np.int64),
            watched=aligned_zeros(WORDS),
            lost_species=aligned_zeros(WORDS),
            absorption=np.tile([NOT_YET, NOT_YET, 0, 0], (replicas, 1)),
            counts=np.zeros((replicas, len(ages), 3), np.uint32),
        )

    def begin(self, start: Start) -> None:
        """Replicas are drawn from `start` as lanes come free, so it must precede `restore` too."""
        thresholds = start_thresholds(start, self._grid.size, self._grid.capacity)
        self._starts = StartSampler(stream_key(self._seed, Purpose.START), thresholds)

    def advance(self, steps: range) -> None:
        events = event_counts(self._seed, self._mean, steps)
        parts = self._grid, self._sampler, self._starts, self._table, self._records
        self.step = run_steps(*parts, steps.start, events)

    def observe(self) -> Observation:
        """Return by replica its absorption steps and winner, its record count and its densities."""
        density = self.counts / self._grid.permutation.size
        return {
            "absorption": self.absorption[:, :3],
            "records": self.absorption[:, 3],
            "density": density,
        }

    def is_absorbing(self) -> bool:
        """Return whether all replicas have ended."""
        return self.ended == len(self.absorption)

    def snapshot(self) -> Field:
        raise NotImplementedError("A batch of replicas has no single state to take a snapshot of.")

    @property
    def ended(self) -> int:
        """This is the number of replicas that have left their lanes."""
        return int(self._table.counters[STARTED] - self._table.counters[LIVE])

    @property
    def progress(self) -> float:
        """This is the share of the replicas' time that has passed. An ended one counts in full."""
        ages = self.step - self._table.born[self._table.replicas != IDLE]
        return (self.ended + ages.sum(dtype=float) / max(1, self._records.ages[-1])) / len(
            self.absorption
        )

    @property
    def lived(self) -> int:
        """This is the number of steps that the replicas have taken between them."""
        absorption, lanes, last = self.absorption, self._table.replicas, int(self._records.ages[-1])
        ended = np.setdiff1d(np.arange(self._table.counters[STARTED]), lanes)
        cut_off = absorption[ended, RECORDS] == len(self._records.ages)
        ages = self.step - self._table.born[lanes != IDLE]
        return int(np.where(cut_off, last, absorption[ended, FIXATION]).sum() + ages.sum())

    @property
    def absorption(self) -> NDArray[np.int64]:
        """Each replica's row has its steps of first extinction and fixation, winner and records.

        A step is -1 until the event has happened.
        """
        return self._table.absorption

    @property
    def counts(self) -> NDArray[np.uint32]:
        """These are the numbers of individuals, by replica, record and species."""
        return self._table.counts

    def states(self, lane: int) -> NDArray[np.uint8]:
        """Return the slots of one lane, by (y, x, slot)."""
        grid = self._grid
        words = grid.cells.reshape(-1, 2, WORDS)[grid.permutation, :, lane // 64]
        low, high = ((words >> np.uint64(lane % 64)) & np.uint64(1)).astype(np.uint8).T
        return (low + 2 * high).reshape(grid.size, grid.size, grid.capacity)

    def _arrays(self) -> dict[str, NDArray[Any]]:
        arrays = self._table._asdict()
        arrays |= {"cells": self._grid.cells, "permutation": self._grid.permutation}
        return {_STORED_AS.get(name, name): array for name, array in arrays.items()}

    def save(self) -> Mapping[str, Field]:
        flat = {name: array.reshape(1, -1) for name, array in self._arrays().items()}
        return {n: field_of(Layout(a.shape, a.dtype), range(1), a) for n, a in flat.items()}

    def restore(self, saved: Mapping[str, Field]) -> None:
        for name, array in self._arrays().items():
            array[...] = saved[name].read(range(1)).reshape(array.shape)

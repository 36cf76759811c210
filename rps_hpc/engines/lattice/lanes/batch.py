"""The lanes as an engine, whose state is a batch of replicas on one clock."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.compiler.transitions import has_walls
from rps_hpc.engines.environment import no_habitat, open_environment
from rps_hpc.engines.lattice.lanes.counts import BLOCK, COUNT_DIGITS, write_counts, write_losses
from rps_hpc.engines.lattice.lanes.events import events_of
from rps_hpc.engines.lattice.lanes.initial_condition import start_thresholds, write_start
from rps_hpc.engines.lattice.lanes.replicas import (
    FIRST_EXTINCTION,
    FIXATION,
    IDLE,
    LIVE,
    NOT_YET,
    RECORDS,
    STARTED,
    Lanes,
    RecordPlan,
    ReplicaTable,
    StartSampler,
    run_steps,
)
from rps_hpc.engines.lattice.lanes.stepping import (
    QUEUE_BYTES,
    LaneStructure,
    LaneTables,
    write_step,
)
from rps_hpc.engines.torus import as_torus, bond_offsets, torus_shape
from rps_hpc.model.setup import Setup
from rps_hpc.parallel.fields import Field, Layout, field_of
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.generated import Addresses, generate
from rps_hpc.simd.streams import STREAM_WORDS
from rps_hpc.simd.vector import BITS, WORDS, aligned_zeros

LANES = BITS
MAX_SLOTS = 2**22
# The names under which checkpoints hold these arrays are part of the file format.
_STORED_AS = {
    "permutation": "homes",
    "counters": "tally",
    "lost_species": "bereft",
    "absorption": "fates",
}


def torus_slots(setup: Setup) -> int:
    """Return the slots on which events fall, which include those of walls."""
    return math.prod(torus_shape(setup.space)) * setup.space.capacity


def lane_structure(setup: Setup) -> LaneStructure:
    """Return what the kernel of a step is generated from."""
    space, events = setup.space, events_of(setup)
    return LaneStructure(
        species=setup.model.species,
        walls=has_walls(space),
        absorbing=space.edges == "absorbing",
        patches=space.capacity > 1,
        bonds=space.neighbours // 2,
        offsets=bond_offsets(space),
        layers=space.dimensions == 3,
        has_one_slot=torus_slots(setup) == 1,
        has_maps=bool(space.maps),
        mobility=space.maps.index("mobility_map") + 1 if "mobility_map" in space.maps else 0,
        digits=events.digits,
        reactions=events.reaction_circuit,
        moves=events.move_circuit,
    )


def lane_kernels(setup: Setup) -> list[int]:
    """Generate the kernels that `Lanes` lists, or load them from the cache."""
    others = (
        generate(each, setup.model.species) for each in (write_losses, write_counts, write_start)
    )
    return [generate(write_step, lane_structure(setup)), *others]


def _environment(setup: Setup) -> tuple[NDArray[np.bool_], NDArray[np.float32]]:
    """Return which slots of the torus exist, and the maps by site."""
    space, rows = setup.space, range(setup.space.shape[-2])
    fields = {key: field.read(rows) for key, field in open_environment(setup).items()}
    exists = as_torus(fields.get("habitat", np.ones(space.shape, bool)), space) > 0
    if not exists.any():
        raise no_habitat(space)
    maps = np.array([as_torus(fields[key], space) for key in space.maps], np.float32)
    return exists.ravel().repeat(space.capacity), maps


class Batch:
    """An engine whose replicas wait for a lane, and leave it at fixation or at the last of `ages`.

    `ages` are the steps of length `dt` at which each is counted. A replica's result depends on
    neither how many come after it nor how the steps are grouped into calls.
    """

    def __init__(self, setup: Setup, *, dt: float, replicas: int, ages: Sequence[int]) -> None:
        events, species, seed = events_of(setup), setup.model.species, setup.method.seed
        self.step, self._setup, self._mean = 0, setup, events.rate * torus_slots(setup) * dt
        exists, maps = _environment(setup)
        count = int(exists.sum())
        # All walls share one vacant cell, after the others.
        self._permutation = np.where(exists, exists.cumsum() - 1, count).astype(np.uint32)
        cells, address = aligned_zeros((count + BLOCK, species.bit_length(), WORDS)), Addresses()
        (height, depth, width), self._addresses = torus_shape(setup.space), address
        tables = LaneTables(
            height=height,
            depth=depth,
            width=width,
            capacity=setup.space.capacity,
            wall=count,
            cells=address(cells),
            permutation=address(self._permutation),
            queue=address(aligned_zeros(QUEUE_BYTES, np.uint8)),
            maps=address(maps),
            bounds=address(events.bounds),
            bounds_end=address(events.bounds) + events.bounds.nbytes,
            thresholds=address(events.digits.table(events.thresholds.ravel().tolist())),
            moving_kinds=events.moving_kinds,
            needs_numbers=events.needs_numbers,
        )
        streams = aligned_zeros(STREAM_WORDS), stream_key(seed, Purpose.EVENTS)
        self._lanes = Lanes(
            cells, count, np.array(tables, np.int64), *streams, *lane_kernels(setup)
        )
        scratch = aligned_zeros(species * COUNT_DIGITS * WORDS)
        self._records = RecordPlan(np.array(ages, np.int64), not setup.model.can_return, scratch)
        self._table = ReplicaTable(
            counters=np.zeros(4, np.int64),
            replicas=np.full(LANES, IDLE),
            born=np.zeros(LANES, np.int64),
            watched=aligned_zeros(WORDS),
            lost_species=aligned_zeros(WORDS),
            absorption=np.tile([NOT_YET, NOT_YET, 0, 0], (replicas, 1)),
            counts=np.zeros((replicas, len(ages), species), np.uint32),
        )

    def begin(self, start: Start) -> None:
        """Replicas are drawn from `start` as lanes come free, so it must precede `restore` too."""
        setup = self._setup
        thresholds = start_thresholds(start, setup.space, setup.model.species)
        key, each = (
            stream_key(setup.method.seed, Purpose.START),
            torus_slots(setup) // len(thresholds),
        )
        self._starts = StartSampler(key, thresholds, each)

    def advance(self, steps: range) -> None:
        events = event_counts(self._setup.method.seed, self._mean, steps)
        parts = self._lanes, self._starts, self._table, self._records
        self.step = run_steps(*parts, steps.start, events)

    def observe(self) -> Observation:
        """Return by replica its absorption steps and winner, its record count and its densities."""
        density = self.counts / self._lanes.slots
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
        absorbed = absorption[ended][:, [FIRST_EXTINCTION, FIXATION]].max(axis=1)
        return int(np.where(cut_off, last, absorbed).sum() + ages.sum())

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
        """Return the slots of one lane, by (y, z, x, slot) of the torus. Walls count as vacant."""
        words = self._lanes.cells[self._permutation, :, lane // 64]
        digits = ((words >> np.uint64(lane % 64)) & np.uint64(1)).astype(np.uint8)
        states = (digits << np.arange(digits.shape[1], dtype=np.uint8)).sum(axis=1, dtype=np.uint8)
        return states.reshape(*torus_shape(self._setup.space), -1)

    def _arrays(self) -> dict[str, NDArray[Any]]:
        arrays = self._table._asdict()
        arrays |= {"cells": self._lanes.cells[:-BLOCK], "permutation": self._permutation}
        return {_STORED_AS.get(name, name): array for name, array in arrays.items()}

    def save(self) -> Mapping[str, Field]:
        flat = {name: array.reshape(1, -1) for name, array in self._arrays().items()}
        return {n: field_of(Layout(a.shape, a.dtype), range(1), a) for n, a in flat.items()}

    def restore(self, saved: Mapping[str, Field]) -> None:
        for name, array in self._arrays().items():
            array[...] = saved[name].read(range(1)).reshape(array.shape)

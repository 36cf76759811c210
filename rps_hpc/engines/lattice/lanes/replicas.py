"""The kernel of a batch: it steps, records each replica's extinctions, and refills free lanes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.lanes.counts import count_species, counts_of, find_losses
from rps_hpc.engines.lattice.lanes.initial_condition import StartSampler, initialise_lanes
from rps_hpc.engines.lattice.lanes.stepping import EventSampler, SlotGrid, take_step
from rps_hpc.simd.jit import inlined, kernel, routine
from rps_hpc.simd.vector import BITS, WORDS, Words

Integers = NDArray[np.int64]
NOT_YET = IDLE = -1
# The columns of ReplicaTable.absorption.
FIRST_EXTINCTION, FIXATION, WINNER, RECORDS = range(4)
# The entries of ReplicaTable.counters.
STARTED, LIVE, WASTED, NEXT_DUE = range(4)
# Initialising costs about as much as this many idle steps of one lane. Results depend on it.
_INITIALISING_COST = 2 * BITS
_NEVER = 2**62


class ReplicaTable(NamedTuple):
    """Which replica is in which lane, and its results. With the SlotGrid, it is a batch's state."""

    counters: Integers
    #: By lane: its replica or IDLE, and the step at which that began.
    replicas: Integers
    born: Integers
    #: One bit per lane: not yet fixed; has lost a species.
    watched: Words
    lost_species: Words
    #: By replica. Times are in steps since it began.
    absorption: Integers
    #: By replica, record and species.
    counts: NDArray[np.uint32]


class RecordPlan(NamedTuple):
    """When a replica is counted, and when it ends."""

    #: The ages, in steps, at which a replica is counted. It ends at the last.
    ages: Integers
    ends_at_fixation: bool
    #: It has 3 * BITS words.
    scratch: Words


@inlined
def _bit(words: Words, lane: int) -> Any:
    return np.int64((words[lane >> 6] >> np.uint64(lane & 63)) & np.uint64(1))


@inlined
def _put(words: Words, lane: int, bit: int) -> None:
    words[lane >> 6] ^= np.uint64(_bit(words, lane) ^ bit) << np.uint64(lane & 63)


@inlined
def _retire(table: ReplicaTable, lane: int) -> None:
    table.replicas[lane] = IDLE
    table.counters[LIVE] -= 1
    _put(table.watched, lane, 0)


@inlined
def _note_losses(table: ReplicaTable, records: RecordPlan, step: int) -> None:
    seen = records.scratch
    for lane in range(BITS):
        if _bit(table.watched, lane):
            one, two, three = _bit(seen, lane), _bit(seen, BITS + lane), _bit(seen, 2 * BITS + lane)
            replica, age = table.replicas[lane], step - table.born[lane]
            if one + two + three < 3 and not _bit(table.lost_species, lane):
                table.absorption[replica, FIRST_EXTINCTION] = age
                _put(table.lost_species, lane, 1)
            if one + two + three < 2:
                table.absorption[replica, FIXATION] = age
                table.absorption[replica, WINNER] = one + 2 * two + 3 * three
                _put(table.watched, lane, 0)
                if records.ends_at_fixation:
                    _retire(table, lane)


@inlined
def _take_records(grid: SlotGrid, table: ReplicaTable, records: RecordPlan, step: int) -> None:
    counted, soonest = False, _NEVER
    for lane in range(BITS):
        replica = table.replicas[lane]
        if replica == IDLE:
            continue
        taken = table.absorption[replica, RECORDS]
        if table.born[lane] + records.ages[taken] == step:
            if not counted:
                count_species(grid.cells, records.scratch)
                counted = True
            counts_of(records.scratch, lane, table.counts[replica, taken])
            table.absorption[replica, RECORDS] = taken = taken + 1
        if taken == records.ages.size:
            _retire(table, lane)
        else:
            soonest = min(soonest, table.born[lane] + records.ages[taken])
    table.counters[NEXT_DUE] = soonest


@routine
def _observe(grid: SlotGrid, table: ReplicaTable, records: RecordPlan, step: int) -> None:
    if find_losses(grid.cells, table.watched, table.lost_species, records.scratch):
        _note_losses(table, records, step)
    if step >= table.counters[NEXT_DUE]:
        _take_records(grid, table, records, step)


@inlined
def _admit(table: ReplicaTable, step: int, fresh: Words) -> None:
    """Idle lanes go to waiting replicas in order, so none depends on those numbered after it."""
    counters = table.counters
    for word in range(WORDS):
        fresh[word] = 0
    for lane in range(BITS):
        if table.replicas[lane] == IDLE and counters[STARTED] < len(table.absorption):
            table.replicas[lane], table.born[lane] = counters[STARTED], step
            counters[STARTED] += 1
            counters[LIVE] += 1
            _put(fresh, lane, 1)
            _put(table.watched, lane, 1)
            _put(table.lost_species, lane, 0)
    counters[WASTED], counters[NEXT_DUE] = 0, step


@kernel
def run_steps(
    grid: SlotGrid,
    sampler: EventSampler,
    starts: StartSampler,
    table: ReplicaTable,
    records: RecordPlan,
    first: int,
    events: Integers,
) -> int:
    """Take a step for each count of `events`, or until all have ended. Return the next step."""
    counters = table.counters
    for step in range(first, first + events.size):
        counters[WASTED] += BITS - counters[LIVE]
        if counters[STARTED] < len(table.absorption):
            if counters[LIVE] == 0 or counters[WASTED] >= _INITIALISING_COST:
                _admit(table, step, records.scratch)
                initialise_lanes(grid, starts, step, records.scratch)
                _observe(grid, table, records, step)
        elif counters[LIVE] == 0:
            return step
        if counters[LIVE]:
            take_step(grid, sampler, step, events[step - first])
            _observe(grid, table, records, step + 1)
    return first + events.size

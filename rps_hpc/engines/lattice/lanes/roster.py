"""The kernel of a batch: steps, what befalls each replica, and who takes over its lane."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.lanes.census import count_species, counts_of, find_losses
from rps_hpc.engines.lattice.lanes.seeding import Seeds, seed_lanes
from rps_hpc.engines.lattice.lanes.stepping import Dice, Grid, take_step
from rps_hpc.simd.jit import inlined, kernel, routine
from rps_hpc.simd.vector import BITS, WORDS, Words

Integers = NDArray[np.int64]
NOT_YET = IDLE = -1
# The columns of Roster.fates.
FIRST_EXTINCTION, FIXATION, WINNER, RECORDS = range(4)
# The entries of Roster.tally.
STARTED, LIVE, WASTED, NEXT_DUE = range(4)
# Seeding costs about as much as this many idle steps of one lane. Results depend on it.
_WORTH_SEEDING = 2 * BITS
_NEVER = 2**62


class Roster(NamedTuple):
    """With the Grid, all the state of a batch."""

    tally: Integers
    #: By lane: its replica or IDLE, and the step at which that began.
    replicas: Integers
    born: Integers
    #: One bit per lane: not yet fixed; has lost a species.
    watched: Words
    bereft: Words
    #: By replica. Times are in steps since it began.
    fates: Integers
    #: By replica, record and species.
    counts: NDArray[np.uint32]


class Watch(NamedTuple):
    #: The ages, in steps, at which a replica is counted. It ends at the last.
    ages: Integers
    ends_at_fixation: bool
    #: Room for 3 * BITS words.
    scratch: Words


@inlined
def _bit(words: Words, lane: int) -> Any:
    return np.int64((words[lane >> 6] >> np.uint64(lane & 63)) & np.uint64(1))


@inlined
def _put(words: Words, lane: int, bit: int) -> None:
    words[lane >> 6] ^= np.uint64(_bit(words, lane) ^ bit) << np.uint64(lane & 63)


@inlined
def _retire(roster: Roster, lane: int) -> None:
    roster.replicas[lane] = IDLE
    roster.tally[LIVE] -= 1
    _put(roster.watched, lane, 0)


@inlined
def _note_losses(roster: Roster, watch: Watch, step: int) -> None:
    seen = watch.scratch
    for lane in range(BITS):
        if _bit(roster.watched, lane):
            one, two, three = _bit(seen, lane), _bit(seen, BITS + lane), _bit(seen, 2 * BITS + lane)
            replica, age = roster.replicas[lane], step - roster.born[lane]
            if one + two + three < 3 and not _bit(roster.bereft, lane):
                roster.fates[replica, FIRST_EXTINCTION] = age
                _put(roster.bereft, lane, 1)
            if one + two + three < 2:
                roster.fates[replica, FIXATION] = age
                roster.fates[replica, WINNER] = one + 2 * two + 3 * three
                _put(roster.watched, lane, 0)
                if watch.ends_at_fixation:
                    _retire(roster, lane)


@inlined
def _take_records(grid: Grid, roster: Roster, watch: Watch, step: int) -> None:
    counted, soonest = False, _NEVER
    for lane in range(BITS):
        replica = roster.replicas[lane]
        if replica == IDLE:
            continue
        taken = roster.fates[replica, RECORDS]
        if roster.born[lane] + watch.ages[taken] == step:
            if not counted:
                count_species(grid.cells, watch.scratch)
                counted = True
            counts_of(watch.scratch, lane, roster.counts[replica, taken])
            roster.fates[replica, RECORDS] = taken = taken + 1
        if taken == watch.ages.size:
            _retire(roster, lane)
        else:
            soonest = min(soonest, roster.born[lane] + watch.ages[taken])
    roster.tally[NEXT_DUE] = soonest


@routine
def _observe(grid: Grid, roster: Roster, watch: Watch, step: int) -> None:
    if find_losses(grid.cells, roster.watched, roster.bereft, watch.scratch):
        _note_losses(roster, watch, step)
    if step >= roster.tally[NEXT_DUE]:
        _take_records(grid, roster, watch, step)


@inlined
def _admit(roster: Roster, step: int, fresh: Words) -> None:
    """Idle lanes go to waiting replicas in order, so none depends on those numbered after it."""
    tally = roster.tally
    for word in range(WORDS):
        fresh[word] = 0
    for lane in range(BITS):
        if roster.replicas[lane] == IDLE and tally[STARTED] < len(roster.fates):
            roster.replicas[lane], roster.born[lane] = tally[STARTED], step
            tally[STARTED] += 1
            tally[LIVE] += 1
            _put(fresh, lane, 1)
            _put(roster.watched, lane, 1)
            _put(roster.bereft, lane, 0)
    tally[WASTED], tally[NEXT_DUE] = 0, step


@kernel
def run_steps(
    grid: Grid, dice: Dice, seeds: Seeds, roster: Roster, watch: Watch, first: int, events: Integers
) -> int:
    """Takes a step for each count of `events`, or until all have ended. Returns the next step."""
    tally = roster.tally
    for step in range(first, first + events.size):
        tally[WASTED] += BITS - tally[LIVE]
        if tally[STARTED] < len(roster.fates):
            if tally[LIVE] == 0 or tally[WASTED] >= _WORTH_SEEDING:
                _admit(roster, step, watch.scratch)
                seed_lanes(grid, seeds, step, watch.scratch)
                _observe(grid, roster, watch, step)
        elif tally[LIVE] == 0:
            return step
        if tally[LIVE]:
            take_step(grid, dice, step, events[step - first])
            _observe(grid, roster, watch, step + 1)
    return first + events.size

"""Following vortices from frame to frame, and counting the pairs that appear and vanish."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from rps_analysis.data.frames import Array, checked_times
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.observables.vortices import Cores, Vortices
from rps_analysis.stats.estimates import Estimate, time_mean
from rps_analysis.stats.windings import nearest_pairs

# Unrelated frames match about a sixth of their vortices by chance.
FOLLOWED = 0.6


@dataclass(frozen=True, kw_only=True, eq=False)
class Tracks:
    """One row for each vortex in each frame, in order of time."""

    track: Array
    time: Array
    #: (x, y)
    position: Array
    charge: Array
    #: Pairs per unit time. Those that come and go between two frames are not seen.
    creation: Estimate
    annihilation: Estimate
    #: The pairs that appeared and vanished in each interval.
    created: Array
    annihilated: Array


def links(before: Cores, after: Cores, side: float, reach: float | None = None) -> Array:
    """For each later vortex, the number of the earlier one that it continues, or -1."""
    reach = reach or side / math.sqrt(max(len(before), len(after), 1)) / 3
    earlier = np.full(len(after), -1)
    for charge in (1, -1):
        old, new = np.flatnonzero(before.charges == charge), np.flatnonzero(after.charges == charge)
        first, second = nearest_pairs(before.positions[old], after.positions[new], side, reach)
        earlier[new[second]] = old[first]
    return earlier


def tracks(
    found: Vortices, times: Array | Sequence[float], *, reach: float | None = None
) -> Tracks:
    """`times` are those of the frames given to `vortices`.

    A vortex may move `reach` between frames; by default, a third of the vortices' spacing.
    """
    if reach is not None and not reach > 0:
        raise BadInput(f"reach = {reach} is not allowed. Give a length above 0.")
    if found.why_not_square:
        raise BadInput(
            f"Tracks need a periodic square, and this run {found.why_not_square}. Count its vortices."
        )
    when = checked_times(times, found.frames)[list(found.cores)]
    cores = list(found.cores.values())
    if len(cores) < 2:
        raise NothingToMeasure("One frame has no tracks. It takes at least two.")
    if not any(map(len, cores)):
        raise NothingToMeasure(f"There are no vortices to follow. {cores[-1].note}".rstrip())
    linked = [links(before, after, found.side, reach) for before, after in pairwise(cores)]
    counts = np.array([len(one) for one in cores])
    kept = np.array([(earlier >= 0).sum() for earlier in linked])
    if kept.sum() < FOLLOWED * np.minimum(counts[:-1], counts[1:]).sum():
        raise NothingToMeasure(
            "The frames are too sparse to follow the vortices: most have moved too far. "
            "Run with a shorter snapshot_every."
        )
    created, annihilated = (counts[1:] - kept) / 2, (counts[:-1] - kept) / 2
    per_frame = (len(cores) - 1) / (when[-1] - when[0])
    return Tracks(
        track=np.concatenate(_numbers(len(cores[0]), linked)),
        time=when.repeat(counts),
        position=np.concatenate([one.positions for one in cores]),
        charge=np.concatenate([one.charges for one in cores]),
        creation=time_mean(created).scaled(per_frame, "pairs per unit time"),
        annihilation=time_mean(annihilated).scaled(per_frame, "pairs per unit time"),
        created=created,
        annihilated=annihilated,
    )


def _numbers(first_count: int, linked: Sequence[Array]) -> list[Array]:
    numbers, used = [np.arange(first_count)], first_count
    for earlier in linked:
        new = earlier < 0
        these = used + new.cumsum() - 1
        these[~new] = numbers[-1][earlier[~new]]
        numbers.append(these)
        used += new.sum()
    return numbers

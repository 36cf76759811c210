"""Kernels that look through a rank's patches: for totals, for lost species and for any event."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import LossWatch
from rps_hpc.engines.compiler.transitions import Transition, both_ways, moves, reactions
from rps_hpc.engines.torus import torus_shape
from rps_hpc.model.setup import Setup
from rps_hpc.simd.jit import inlined, kernel, routine

Bounds = NDArray[Any]
Integers = NDArray[np.int64]


class Activity(NamedTuple):
    """What can happen. A row of `inside` or `across` has two states, a map and its weight."""

    species: int
    inside: Integers
    across: Integers
    #: By the parity of a row of `bounds`, and by bond: a move of (z, y, x).
    bonds: Integers
    columns: Integers
    has_one_row: bool


def activity_of(setup: Setup, first_row: int, columns: Integers) -> Activity:
    """Return the Activity for a rank whose own rows begin at `first_row`."""

    def table(transitions: list[Transition]) -> Integers:
        rows = sorted({(*each.before, *each.scale) for each in transitions})
        return np.array(rows, np.int64).reshape(-1, 4)

    bonds = np.array([setup.space.bonds(first_row + row - 1) for row in (0, 1)], np.int64)
    inside, across = table(reactions(setup)), table(both_ways(moves(setup)))
    return Activity(
        setup.model.species, inside, across, bonds, columns, torus_shape(setup.space)[0] == 1
    )


@kernel
def add_up(bounds: Bounds, lowest: int, sums: Integers) -> None:
    """Add up how far each of the first bounds lies above the `lowest`, over a rank's patches."""
    for row in range(1, len(bounds) - 1):
        for plane in range(len(sums)):
            for z in range(bounds.shape[2]):
                line, total = bounds[row, plane, z], 0
                for x in range(len(line)):
                    total += line[x]
                sums[plane] += total - lowest * len(line)


@routine
def _is_present(bounds: Bounds, plane: int, lowest: int) -> bool:
    for row in range(1, len(bounds) - 1):
        for z in range(bounds.shape[2]):
            for x in range(bounds.shape[3]):
                if bounds[row, plane, z, x] > (bounds[row, plane - 1, z, x] if plane else lowest):
                    return True
    return False


@inlined
def has_lost(bounds: Bounds, lowest: int, watch: LossWatch, step: int) -> bool:
    """Return whether the `watch` finds a loss at this step."""
    if step % watch.every:
        return False
    present = 0
    for plane in range(watch.species):
        present += _is_present(bounds, plane, lowest)
    return present < watch.present


@routine
def _states(bounds: Bounds, species: int, at: Any, code: Any) -> tuple[int, int]:
    """Return a bit for each state of a patch, or for a wall; and for each that it has twice."""
    (row, z, x), (lowest, unit, capacity) = at, code
    once = twice = 0
    below = np.int64(lowest)
    for plane in range(species + 1):
        bound = bounds[row, plane, z, x] if plane < bounds.shape[1] else lowest + unit * capacity
        state = (plane + 1) % (species + 1)
        once |= int(bound > below) << state
        twice |= int(bound > below + unit) << state
        below = np.int64(bound)
    return once if once else 2 << species, twice


@kernel
def any_event(
    bounds: Bounds,
    maps: NDArray[np.float32],
    activity: Activity,
    lowest: int,
    unit: int,
    capacity: int,
) -> bool:
    """Return whether anything can happen, given fresh halos. Mostly a few patches decide it."""
    code, (rows, _, depth, width) = (lowest, unit, capacity), bounds.shape
    for row in range(1, rows - 1):
        for z in range(depth):
            for x in range(width):
                here = row, z, activity.columns[x]
                once, twice = _states(bounds, activity.species, here, code)
                for a, b, number, _ in activity.inside:
                    found = once >> a & 1 and (b < 0 or (twice if a == b else once) >> b & 1)
                    if found and (number == 0 or maps[number - 1][here] > 0):
                        return True
                for dz, dy, dx in activity.bonds[row & 1]:
                    there = row + dy, (z + dz) % depth, activity.columns[(x + dx) % width]
                    # With one row, the halo is that very row.
                    is_itself = here[1:] == there[1:] and (dy == 0 or activity.has_one_row)
                    theirs = 0 if is_itself else _states(bounds, activity.species, there, code)[0]
                    for a, b, number, weight in activity.across:
                        if once >> a & theirs >> b & 1:
                            if number == 0:
                                return True
                            values = maps[number - 1]
                            if weight * values[here] + (2 - weight) * values[there] > 0:
                                return True
    return False

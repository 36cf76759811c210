"""Drawing the initial condition of new replicas in some of the lanes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Start
from rps_hpc.engines.lattice.lanes.events import CERTAIN
from rps_hpc.engines.lattice.lanes.stepping import CELL, SlotGrid
from rps_hpc.initial.patterns import Pattern
from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import next_bits, open_stream
from rps_hpc.simd.vector import WORDS, Vector, Words, load, or_across, splat, store

_ONE, _TOP = np.uint64(1), np.uint64(63)


class StartSampler(NamedTuple):
    """The key of the random streams, and the distribution of each slot."""

    key: Words
    #: (places, 3): the probabilities of species up to 1, 2 and 3. Places share the slots evenly.
    thresholds: Words


def start_thresholds(start: Start, size: int, capacity: int) -> Words:
    """Return the cumulative probabilities of the species in each place, as shares of 2⁶³."""
    rows = range(size)
    probabilities: NDArray[Any]
    if isinstance(start, Pattern):
        probabilities = start.densities(rows).reshape(3, -1).cumsum(axis=0).T
        probabilities = (
            probabilities[:1] if (probabilities == probabilities[0]).all() else probabilities
        )
    elif capacity == 1:
        labels = start.read(rows).reshape(-1, 1)
        probabilities = (labels > 0) & (labels <= np.arange(1, 4))
    else:
        filled = start.read(rows).reshape(3, -1).cumsum(axis=0).T
        probabilities = (np.arange(capacity)[:, None] < filled[:, None]).reshape(-1, 3)
    # Thirds that add up to nearly 1 must leave no vacancy.
    thresholds = np.where(probabilities > 1 - 1e-12, 1.0, probabilities) * float(CERTAIN)
    return np.ascontiguousarray(thresholds, np.uint64)


@inlined
def _compare(threshold: Any) -> tuple[Any, Vector, Vector]:
    """Begin to compare uniform numbers with a threshold. Return its digits left, below and tied."""
    rest = threshold << _ONE
    return rest, splat(-(threshold >> _TOP)), splat(-np.uint64(rest != 0))


@inlined
def _refine(comparison: Any, digits: Vector) -> tuple[Any, Vector, Vector]:
    rest, below, tied = comparison
    digit, rest = -(rest >> _TOP), rest << _ONE
    return rest, below | (tied & ~digits & digit), tied & ~(digits ^ digit) & -np.uint64(rest != 0)


@routine
def initialise_lanes(grid: SlotGrid, starts: StartSampler, step: int, lanes: Words) -> None:
    """Draw a start for the `lanes` whose bit is set. None depends on which others are set."""
    stream, fresh = open_stream(starts.key, step, 0), load(lanes, 0)
    cells, thresholds = grid.cells, starts.thresholds
    each = grid.permutation.size // len(thresholds)
    for place in range(len(thresholds)):
        for slot in range(place * each, (place + 1) * each):
            one, two = _compare(thresholds[place, 0]), _compare(thresholds[place, 1])
            three = _compare(thresholds[place, 2])
            while or_across(one[2] | two[2] | three[2]):
                digits, stream = next_bits(stream)
                one, two, three = _refine(one, digits), _refine(two, digits), _refine(three, digits)
            low, high = one[1] | (three[1] & ~two[1]), three[1] & ~one[1]
            at = np.int64(grid.permutation[slot]) * CELL
            store(cells, at, (load(cells, at) & ~fresh) | (low & fresh))
            store(cells, at + WORDS, (load(cells, at + WORDS) & ~fresh) | (high & fresh))

"""Fresh starts for some of the lanes."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Start
from rps_hpc.engines.lattice.lanes.events import CERTAIN
from rps_hpc.engines.lattice.lanes.stepping import CELL, Grid
from rps_hpc.initial.patterns import Pattern
from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import next_bits, open_stream
from rps_hpc.simd.vector import WORDS, Vector, Words, load, or_across, splat, store

_ONE, _TOP = np.uint64(1), np.uint64(63)


class Seeds(NamedTuple):
    key: Words
    #: (places, 3): the chances of species up to 1, 2 and 3. Places share the slots evenly.
    edges: Words


def start_edges(start: Start, size: int, capacity: int) -> Words:
    rows = range(size)
    chances: NDArray[Any]
    if isinstance(start, Pattern):
        chances = start.densities(rows).reshape(3, -1).cumsum(axis=0).T
        chances = chances[:1] if (chances == chances[0]).all() else chances
    elif capacity == 1:
        labels = start.read(rows).reshape(-1, 1)
        chances = (labels > 0) & (labels <= np.arange(1, 4))
    else:
        filled = start.read(rows).reshape(3, -1).cumsum(axis=0).T
        chances = (np.arange(capacity)[:, None] < filled[:, None]).reshape(-1, 3)
    # Thirds that add up to nearly 1 must leave no vacancy.
    edges = np.where(chances > 1 - 1e-12, 1.0, chances) * float(CERTAIN)
    return np.ascontiguousarray(edges, np.uint64)


@inlined
def _compare(edge: Any) -> tuple[Any, Vector, Vector]:
    """Of a uniform number with an edge, digit by digit: the digits left, "below" and "tied"."""
    rest = edge << _ONE
    return rest, splat(-(edge >> _TOP)), splat(-np.uint64(rest != 0))


@inlined
def _refine(comparison: Any, digits: Vector) -> tuple[Any, Vector, Vector]:
    rest, below, tied = comparison
    digit, rest = -(rest >> _TOP), rest << _ONE
    return rest, below | (tied & ~digits & digit), tied & ~(digits ^ digit) & -np.uint64(rest != 0)


@routine
def seed_lanes(grid: Grid, seeds: Seeds, step: int, lanes: Words) -> None:
    """What a lane gets does not depend on which other `lanes` are seeded."""
    stream, fresh = open_stream(seeds.key, step, 0), load(lanes, 0)
    cells, edges = grid.cells, seeds.edges
    each = grid.homes.size // len(edges)
    for place in range(len(edges)):
        for slot in range(place * each, (place + 1) * each):
            one, two = _compare(edges[place, 0]), _compare(edges[place, 1])
            three = _compare(edges[place, 2])
            while or_across(one[2] | two[2] | three[2]):
                digits, stream = next_bits(stream)
                one, two, three = _refine(one, digits), _refine(two, digits), _refine(three, digits)
            low, high = one[1] | (three[1] & ~two[1]), three[1] & ~one[1]
            at = np.int64(grid.homes[slot]) * CELL
            store(cells, at, (load(cells, at) & ~fresh) | (low & fresh))
            store(cells, at + WORDS, (load(cells, at + WORDS) & ~fresh) | (high & fresh))

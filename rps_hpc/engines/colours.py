"""The bonds of a grid in colours. Bonds of one colour share no site, and are updated at once.

A direction is one entry of `Space.bonds`. Along a ring, its even bonds join sites 2k and 2k + 1,
and its odd ones 2k + 1 and 2k + 2. An odd ring has one more bond, the seam, which follows the odd
ones. Along each axis even and odd must strictly alternate, or diffusion slows.
"""

from itertools import permutations
from typing import NamedTuple

from rps_hpc.model.space import Offset, Space


class Colour(NamedTuple):
    """The bonds that lead by `offset` from the sites whose z, y and x lie in `starts`."""

    direction: int
    starts: tuple[range, range, range]
    offset: Offset
    is_seam: bool


def crosses_rows(space: Space) -> list[bool]:
    """Return, for each direction, whether its bonds lead to the next row."""
    return [bool(y) for _, y, _ in space.bonds(0)]


def direction_orders(space: Space) -> list[tuple[int, ...]]:
    """Return the orders in which directions may take turns. Together they favour none."""
    across = tuple(d for d, crosses in enumerate(crosses_rows(space)) if crosses)
    if len(across) == 1:
        return list(permutations(range(len(space.bonds(0)))))
    return [(0, *across), (0, *across[::-1]), (*across, 0), (*across[::-1], 0)]


def _ring_starts(length: int, odd: int) -> list[range]:
    if length == 1:
        return []
    paired = length - length % 2
    return [range(odd, paired, 2), *[range(paired, length)] * (odd * length % 2)]


def colours_of(
    space: Space, shape: tuple[int, int, int], odd: int, order: tuple[int, ...]
) -> list[Colour]:
    """Return the even or the odd colours of a torus of this (z, y, x) shape, in their turns."""
    colours: list[Colour] = []
    seams: list[Colour] = []
    for direction in order:
        z, y, _ = space.bonds(0)[direction]
        axis = 1 if y else 0 if z else 2
        if not y:
            colours, seams = colours + seams, []
        for is_seam, starts in enumerate(_ring_starts(shape[axis], odd)):
            zs, ys, xs = (starts if at == axis else range(shape[at]) for at in range(3))
            colour = Colour(direction, (zs, ys, xs), space.bonds(ys.start)[direction], is_seam > 0)
            # All bonds between two rows come before any of the seam that follows them.
            (seams if is_seam and y else colours).append(colour)
    return colours + seams

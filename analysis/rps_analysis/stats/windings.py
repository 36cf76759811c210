"""Phase singularities of a complex field on the torus. Places are (x, y), in cells."""

import numpy as np
from scipy.spatial import KDTree

from rps_analysis.data.frames import Array

_BAND_POINTS = 2**17


def singularities(field: Array) -> tuple[Array, Array]:
    """Places and charges. A charge is +1 where the phase rises from x towards y around it.

    Each edge's jump is counted once in each direction, so the charges sum to exactly zero.
    """
    size, found = len(field), []
    height = max(1, _BAND_POINTS // size)
    for first in range(0, size, height):
        rows = np.arange(first, min(first + height, size) + 1) % size
        turns = np.angle(field[rows]) / (2 * np.pi)
        along = np.rint(np.roll(turns, -1, axis=1) - turns)
        down = np.rint(turns[1:] - turns[:-1])
        charge = along[1:] - along[:-1] + down - np.roll(down, -1, axis=1)
        y, x = np.nonzero(charge)
        found.append(np.stack([x, y + first, charge[y, x].astype(np.intp)]))
    x, y, charges = np.concatenate(found, axis=1)
    return wrapped(np.stack([x, y], axis=1) + _zero_in_cell(field, x, y), size), charges


def _zero_in_cell(field: Array, x: Array, y: Array) -> Array:
    """That of the plane through the cell's four corners."""
    right, below = (x + 1) % len(field), (y + 1) % len(field)
    a, b, c, d = (
        field[at].astype(complex) for at in ((y, x), (y, right), (below, x), (below, right))
    )
    centre, along, down = (a + b + c + d) / 4, (b + d - a - c) / 2, (c + d - a - b) / 2
    area = (along.conj() * down).imag
    offsets = np.stack([(down.conj() * centre).imag, (centre.conj() * along).imag], axis=1)
    offsets = np.divide(offsets, area[:, None], out=0 * offsets, where=area[:, None] != 0)
    return 0.5 + offsets.clip(-0.5, 0.5)


def wrapped(places: Array, side: float) -> Array:
    # A tiny negative number wraps to `side` itself, which the second turn takes to 0.
    return places % side % side


def nearest_pairs(these: Array, those: Array, side: float, reach: float) -> tuple[Array, Array]:
    """Numbers of one of these and one of those within `reach`, closest first, each used once."""
    left, right = np.arange(len(these)), np.arange(len(those))
    pairs = [np.empty((2, 0), np.intp)]
    while len(left) and len(right):
        distance, theirs = KDTree(those[right], boxsize=side).query(these[left])
        ours = KDTree(these[left], boxsize=side).query(those[right])[1]
        mutual = (ours[theirs] == np.arange(len(left))) & (distance <= reach)
        if not mutual.any():
            break
        pairs.append(np.stack([left[mutual], right[theirs[mutual]]]))
        left, right = left[~mutual], np.delete(right, theirs[mutual])
    first, second = np.concatenate(pairs, axis=1)
    return first, second


def without_close_pairs(places: Array, charges: Array, side: float, reach: float) -> Array:
    """The numbers of those that remain when opposite charges within `reach` cancel."""
    plus, minus = np.flatnonzero(charges == 1), np.flatnonzero(charges == -1)
    first, second = nearest_pairs(places[plus], places[minus], side, reach)
    return np.delete(np.arange(len(charges)), np.r_[plus[first], minus[second]])

"""The mean effect of the split method's migration, when all swaps have one rate."""

import numpy as np


def _relax(field, axis, starts, exponent):
    """The difference across a bond decays at twice its swap rate."""
    field = np.moveaxis(field, axis, 0)
    for a in starts:
        b = (a + 1) % len(field)
        flow = (field[a] - field[b]) * (1 - np.exp(-2 * exponent)) / 2
        field[a] -= flow
        field[b] += flow


def mean_after_sweep(counts, delta, dt):
    field = counts.astype(float)
    for axis in (-1, -2):
        size = counts.shape[axis]
        exponent = np.arctanh(delta * dt) if size > 4 else delta * dt
        even = range(0, size - 1, 2)
        odd, seam = (range(1, size - 1, 2), [size - 1]) if size % 2 else (range(1, size, 2), [])
        for starts, share in ((even, 0.5), (seam, 0.5), (odd, 1), (seam, 0.5), (even, 0.5)):
            _relax(field, axis, starts, share * exponent)
    return field

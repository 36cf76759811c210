"""What the plain twins share: a space as a torus (y, z, x) with walls, and maps on it."""

import numpy as np


def on_torus(array, space, fill):
    box = array.swapaxes(0, 1) if array.ndim == 3 else array[:, None]
    walled = [0, 2, 1][: space.dimensions] if space.edges != "periodic" else []
    padding = [(0, 2 - n % 2 if axis in walled else 0) for axis, n in enumerate(box.shape)]
    return np.pad(box, padding, constant_values=fill)


class Torus:
    """`keys` has the habitat and the maps as arrays."""

    def __init__(self, setup, keys):
        self.space, self.wall = setup.space, setup.model.states
        self.exists = on_torus(keys.get("habitat", np.ones(self.space.shape, bool)), self.space, 0)
        self.maps = [on_torus(keys[name], self.space, 0) for name in self.space.maps]
        self.shape = self.exists.shape

    def with_walls(self, sites):
        return np.where(self.exists, on_torus(sites, self.space, 0), self.wall)

    def beside(self, site, offset):
        """An offset is given as (z, y, x)."""
        moved = np.add(site, (offset[1], offset[0], offset[2]))
        return tuple((moved % self.shape).tolist())

    def mean(self, scale, p, q):
        values = self.maps[(scale.map - 1) % len(self.maps)]
        return (scale.weight * float(values[p]) + (2 - scale.weight) * float(values[q])) / 2


def under(word, limit):
    """A whole number under the limit, from the low half of a random word."""
    return word % 2**32 * limit >> 32


def matches(term, a, b):
    return term.before in ((a, b), (a, -1))


def outcome(term, b):
    return term.after[0], b if term.after[1] == -1 else term.after[1]


def holds(term, thresholds, number):
    """Whether a number lies in the interval of a Circuit's term."""
    return (0 if term.low < 0 else thresholds[term.low]) <= number < thresholds[term.high]

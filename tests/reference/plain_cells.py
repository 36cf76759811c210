"""The kernels for any model, a site at a time, from the same random bits."""

from bisect import bisect_right
from itertools import accumulate

import numpy as np

from reference.plain_lattice import uniforms
from reference.plain_streams import Stream
from rps_hpc.engines.lattice.bonds import WALL


class PlainCells:
    """`cells` is a torus (y, z, x) with its walls, and each of `maps` has the same shape."""

    def __init__(self, cells, maps, space, rates):
        self.cells, self.maps, self.space, self.rates = cells, maps, space, rates
        self.fastest = max(sum(ways.values()) for ways in rates.values())

    def wrapped(self, *site):
        return tuple(np.mod(site, self.cells.shape))

    def attempt_events(self, stream, count, top=0, stop=None, span=None):
        height, depth, width = self.cells.shape
        draws = []
        while len(draws) < count:
            draws += zip(*(stream.words() for _ in range(3 + bool(self.maps))), strict=True)
        for where, which, what, *uniform in draws[:count]:
            x, y = where % 2**32 * width >> 32, (where >> 32) * (span or height) >> 32
            z, bond = which % 2**32 * depth >> 32, (which >> 32) * len(self.space.bonds(0)) >> 32
            down = self.space.bonds(0)[bond][1]
            if span:
                y = top + y - down * (y % 2)
                y -= down and top % 2 and y == stop - 1
                if y + down >= stop:
                    continue
            dz, dy, dx = self.space.bonds(y)[bond]
            self.act(self.wrapped(y, z, x), self.wrapped(y + dy, z + dz, x + dx), what, *uniform)

    def act(self, p, q, what, uniform=0):
        ways = self.rates[self.cells[p], self.cells[q]]
        chosen = bisect_right(list(accumulate(ways.values())), self.fastest * (what >> 1) / 2**63)
        if chosen < len(ways):
            first, second, number, weight = list(ways)[chosen]
            scales = self.maps[number - 1] if number else np.ones(self.cells.shape)
            if uniform / 2**64 < (weight * float(scales[p]) + (2 - weight) * float(scales[q])) / 2:
                self.cells[p], self.cells[q] = first, second

    def swap(self, mask, p, q):
        p, q = self.wrapped(*p), self.wrapped(*q)
        if mask and WALL not in (self.cells[p], self.cells[q]):
            self.cells[p], self.cells[q] = self.cells[q], self.cells[p]

    def masks(self, stream, probability, words):
        drawn = [uniforms(stream, [probability])[0] for _ in range(-(-words // 8))]
        return np.concatenate(drawn)

    def along_y(self, stream, probability, top, stop):
        _, depth, width = self.cells.shape
        seam = [stop - 2] if top % 2 and (stop - top) % 2 else []
        for y in [*range(top, stop - 1, 2), *seam]:
            masks = self.masks(stream, probability, -(-depth * width // 64)).ravel()
            for mask, (z, x) in zip(masks, np.ndindex(depth, width), strict=False):
                self.swap(mask, (y, z, x), (y + 1, z, x))

    def along_x(self, stream, probability, y, odd):
        _, depth, width = self.cells.shape
        vectors = -(-(width - odd - 1) // 64)
        wraps = -(-depth * vectors // 2)
        masks = self.masks(stream, probability, wraps + odd * -(-depth // 64))
        for z in range(depth):
            for x in range(0, width - odd - 1, 2):
                word, second = divmod(z * vectors + x // 64, 2)
                self.swap(masks[word, x % 64 + second], (y, z, x + odd), (y, z, x + odd + 1))
            self.swap(odd and masks[wraps + z // 64, z % 64], (y, z, -1), (y, z, 0))

    def along_z(self, stream, probability, y, odd):
        _, depth, width = self.cells.shape
        layers, words = list(range(odd, depth - 1, 2)), -(-width // 64)
        if odd:
            layers.append(-1)
        masks = self.masks(stream, probability, len(layers) * words).reshape(-1)
        for number, z in enumerate(layers):
            for x in range(width):
                self.swap(masks[64 * words * number + x], (y, z, x), (y, z + 1, x))

    def passes(self, axis, stream, probability, top, stop):
        if axis == 0:
            self.along_y(stream, probability, top, stop)
        for y in range(top, stop) if axis else ():
            self.along_x(stream, probability, y, top % 2)
            if self.cells.shape[1] > 1:
                self.along_z(stream, probability, y, top % 2)

    def split_step(self, key, step, schedule, tops, count_from):
        """`count_from(span, uniform)` gives the attempts of a band in a sublattice update."""
        bands = list(zip(tops, [*tops[1:], len(self.cells)], strict=True))
        span = max(stop - top + (stop - top) % 2 for top, stop in bands)
        streams = [Stream(key, step, band) for band in range(len(bands))]
        orders = [sum(stream.words()) >> 63 & 1 for stream in streams]
        for odd in [0, 1] * schedule.sweeps:
            for (top, stop), stream, first in zip(bands, streams, orders, strict=True):
                for axis in (None, first, None, 1 - first) if schedule.swap else (None,):
                    if axis is not None:
                        self.passes(axis, stream, schedule.swap, top + odd, stop + odd)
                    uniform = sum(stream.words()) % 2**64 / 2**64
                    count = count_from(span / (4 if schedule.swap else 1), uniform)
                    self.attempt_events(stream, count, top + odd, stop + odd, span)

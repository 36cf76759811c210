"""The bit-sliced sweep, a site at a time, from the same random bits as the kernel."""

from fractions import Fraction

import numpy as np

from reference.plain_streams import Stream
from rps_hpc.simd.masks import digits_for


def bits_of(words):
    return np.array(words, np.uint64)[:, None] >> np.arange(64, dtype=np.uint64) & np.uint64(1)


def uniforms(stream, probabilities):
    """8 × 64 numbers, each with as many digits as it takes to compare it with the probabilities."""
    count = digits_for([*probabilities, Fraction(0)])
    numbers = np.zeros((8, 64), np.int64)
    for place in range(count):
        digit = int(probabilities[0] * 2 ** (count - place)) & 1
        numbers += np.where(bits_of(stream.words()), digit, 1 - digit) << place
    ties = [int(p * 2**count) for p in probabilities if int(p * 2 ** (count + 64)) % 2**64]
    waiting = [list(np.flatnonzero(np.isin(element, ties))) for element in numbers]
    exact = numbers.astype(object) << 64
    for _ in range(max(1, *map(len, waiting)) if ties else 0):
        for element, tail in enumerate(stream.words()):
            if waiting[element]:
                exact[element, waiting[element].pop(0)] += tail
    return [exact < int(probability * 2 ** (count + 64)) for probability in probabilities]


def prey(species):
    return species % 3 + 1


def react(a, b, predation, replacement, birth):
    if a and b == prey(a) and predation:
        return a, (a if replacement else 0)
    if a and not b and birth:
        return a, a
    return a, b


class PlainSplit:
    def __init__(self, sites, probabilities, key):
        self.sites, self.probabilities, self.key = sites.copy(), probabilities, key
        self.size = len(sites)
        self.width = -(-self.size // 128)
        tops = range(0, max(1, self.size - 1), 16)
        self.bands = list(zip(tops, [*tops[1:], self.size], strict=True))

    def masks(self, rows, draw):
        """For each row, and each place k in its sublattice, the outcomes of `draw`."""
        vectors = [draw() for _ in range(-(-rows * self.width // 8))]
        if not vectors:
            return []
        words = np.concatenate([np.stack(masks, -1) for masks in vectors])[: rows * self.width]
        by_bit = words.reshape(rows, self.width, 64, -1).transpose(0, 2, 1, 3)
        return by_bit.reshape(rows, 64 * self.width, -1).tolist()

    def update(self, stream, reacts, rows, places, bond):
        probabilities, never = self.probabilities, np.zeros((8, 64), bool)

        def draw():
            if not reacts:
                return [bits_of(stream.words()) == 0, never, never, never]
            return uniforms(
                stream,
                [
                    1 - probabilities.swap,
                    probabilities.predation,
                    probabilities.replacement,
                    probabilities.birth,
                ],
            )

        for y, masks in zip(rows, self.masks(len(rows), draw), strict=True):
            for k in places:
                stay, *reactions = masks[k]
                p, q = ((row % self.size, x % self.size) for row, x in bond(y, k))
                a, b = react(self.sites[p], self.sites[q], *reactions)
                if (a, b) == (self.sites[p], self.sites[q]):
                    b, a = react(b, a, *reactions)
                self.sites[p], self.sites[q] = (a, b) if stay else (b, a)

    def along_x(self, stream, reacts, top, stop, odd):
        half = self.size // 2
        for first in (top, top + 1):
            rows = range(first, stop, 2)
            self.update(
                stream,
                reacts,
                rows,
                range(half),
                lambda y, k: ((y, 2 * k + odd), (y, 2 * k + odd + 1)),
            )
            if odd and self.size % 2:
                self.update(stream, reacts, rows, [half], lambda y, k: ((y, -1), (y, 0)))

    def along_y(self, stream, reacts, top, stop, odd):
        seam = [[self.size - 1]] if odd and (stop - top) % 2 else []
        for rows in (range(top, stop - 1, 2), *seam):
            for x in (0, 1):
                places = range(len(range(x, self.size, 2)))
                self.update(
                    stream,
                    reacts,
                    rows,
                    places,
                    lambda y, k, x=x: ((y, 2 * k + x), (y + 1, 2 * k + x)),
                )

    def mutate(self, stream, top, stop):
        probabilities = [self.probabilities.mutation, 2 * self.probabilities.mutation]
        for first, parity in ((top, 0), (top, 1), (top + 1, 0), (top + 1, 1)):
            rows = range(first, stop, 2)
            drawn = self.masks(len(rows), lambda: uniforms(stream, probabilities))
            for y, masks in zip(rows, drawn, strict=True):
                for x, (up, turns) in zip(range(parity, self.size, 2), masks, strict=False):
                    if turns and (species := self.sites[y, x]):
                        self.sites[y, x] = prey(species) if up else prey(prey(species))

    def step(self, step):
        streams = [Stream(self.key, step, band) for band in range(len(self.bands))]
        y_first = [sum(stream.words()) >> 63 & 1 for stream in streams]
        exchange_only, last = 2 * self.probabilities.exchange_only, self.probabilities.mixing
        updates = (
            [False] * (exchange_only - last)
            + [True] * 2 * self.probabilities.reacting
            + [False] * last
        )
        for half, reacts in enumerate(updates):
            odd = half % 2
            for (top, stop), stream, flip in zip(self.bands, streams, y_first, strict=True):
                for axis in (self.along_x, self.along_y)[:: -1 if flip else 1]:
                    axis(stream, reacts, top + odd, stop + odd, odd)
                if reacts and not odd and self.probabilities.mutation:
                    self.mutate(stream, top, stop)

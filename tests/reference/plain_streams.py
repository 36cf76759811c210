"""The random streams of the kernels, in Python's own integers."""

from copy import copy

import numpy as np

MASK = 2**64 - 1
GOLDEN = 0x9E3779B97F4A7C15


def mix(x):
    x &= MASK
    x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 & MASK
    x = (x ^ x >> 27) * 0x94D049BB133111EB & MASK
    return x ^ x >> 31


class Stream:
    """Eight SFC64 generators."""

    def __init__(self, key, step, block):
        x = mix(int(key[0]) + step * GOLDEN)
        y = mix(int(key[1]) + block * GOLDEN + x)
        pairs = [
            (mix(element * GOLDEN + mix(x + y)), mix(element * GOLDEN + y)) for element in range(8)
        ]
        self.states = [(a, b, mix(a + 2 * b), 1) for a, b in pairs]

    def words(self):
        outs = [(a + b + counter) & MASK for a, b, _, counter in self.states]
        self.states = [
            (b ^ b >> 11, 9 * c & MASK, ((c << 24 | c >> 40) + out) & MASK, counter + 1)
            for (_, b, c, counter), out in zip(self.states, outs, strict=True)
        ]
        return outs

    def bits(self):
        """The next draw, as 512 zeros and ones."""
        return np.unpackbits(np.array(self.words(), "<u8").view(np.uint8), bitorder="little")

    def numbers(self, own, shared=0):
        """512 numbers, of which each takes one bit from each of `own` draws, and a shared byte."""
        draws = [self.bits() for _ in range(own)]
        numbers = sum((1 - bits.astype(int)) << place for place, bits in enumerate(draws))
        beside = np.roll(np.packbits(draws[0], bitorder="little").reshape(8, 8), 1, axis=1)
        return numbers * 256 + (beside ^ 128).repeat(8) if shared else numbers

    def spawn(self):
        child = copy(self)
        child.states = list(zip(self.words(), self.words(), self.words(), [1] * 8, strict=True))
        return child

"""Random bits for kernels: eight SFC64 generators side by side, which stay in registers."""

from typing import Any

import numpy as np

from rps_hpc.simd.codegen import U64, Value, Variable
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.vector import BYTES, WORDS, Vector, Words, counting, load, splat, store

Stream = tuple[Vector, Vector, Vector, Vector]
STREAM_WORDS = 4 * WORDS
_LOW = np.uint64(2**32 - 1)
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)


@inlined
def _mix(x: Any) -> Any:
    """Apply SplitMix64's bijection to a word, or to a vector of them."""
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return x ^ (x >> np.uint64(31))


@inlined
def open_stream(key: Words, step: int, block: int) -> Stream:
    """Return the stream of one block of rows in one step. No two such counters share a state."""
    x = _mix(key[0] + np.uint64(step) * _GOLDEN)
    y = _mix(key[1] + np.uint64(block) * _GOLDEN + x)
    spread = counting() * _GOLDEN
    a, b = _mix(spread + _mix(x + y)), _mix(spread + y)
    return a, b, _mix(a + (b << 1)), splat(np.uint64(1))


@inlined
def next_bits(stream: Stream) -> tuple[Vector, Stream]:
    """Return 512 uniform random bits, and the stream after them."""
    a, b, c, counter = stream
    out = a + b + counter
    return out, (b ^ (b >> 11), c + (c << 3), ((c << 24) | (c >> 40)) + out, counter + 1)


@inlined
def uniform_under(bits: Vector, limit: Any) -> Vector:
    """Make whole numbers under a limit below 2³² from the low half of each word."""
    return ((bits & _LOW) * np.uint64(np.uint32(limit))) >> 32


@inlined
def store_stream(words: Words, at: int, stream: Stream) -> None:
    """Store the generator's state in STREAM_WORDS words."""
    store(words, at, stream[0])
    store(words, at + WORDS, stream[1])
    store(words, at + 2 * WORDS, stream[2])
    store(words, at + 3 * WORDS, stream[3])


@inlined
def load_stream(words: Words, at: int) -> Stream:
    """Load the state that `store_stream` stored."""
    a, b = load(words, at), load(words, at + WORDS)
    return a, b, load(words, at + 2 * WORDS), load(words, at + 3 * WORDS)


class EmittedStream:
    """The same generators in a generated kernel: all eight, or as many as one register holds.

    They are independent, so a kernel can run them one register at a time and get the same bits.
    """

    def __init__(self, a: Value, b: Value, c: Value, counter: Value) -> None:
        self._state = [Variable(part) for part in (a, b, c, counter)]

    @classmethod
    def load(cls, address: Value, bits: int) -> "EmittedStream":
        """Load generators for `bits` from a stored stream, beginning with that at `address`."""
        return cls(*((address + part * BYTES).load(U64, bits // 64) for part in range(4)))

    def store(self, address: Value) -> None:
        for part, variable in enumerate(self._state):
            (address + part * BYTES).store(variable.get())

    def draw(self) -> Value:
        """Return a vector of uniform random bits."""
        a, b, c, counter = (variable.get() for variable in self._state)
        out = a + b + counter
        after = b ^ (b >> 11), c + (c << 3), c.rotated(24) + out, counter + 1
        for variable, value in zip(self._state, after, strict=True):
            variable.set(value)
        return out

    def spawn(self) -> "EmittedStream":
        """Return a new stream, for work whose number of draws must not affect later work."""
        a, b, c = self.draw(), self.draw(), self.draw()
        return EmittedStream(a, b, c, a.like(1))

"""Loops that each use up one thing that a core has: random bits, bandwidth or arithmetic."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba.core import cgutils, types
from numba.extending import intrinsic

from rps_hpc.bench.measuring import Work
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.emitted import Real
from rps_hpc.simd.floats import Reals
from rps_hpc.simd.jit import kernel, vector_bits
from rps_hpc.simd.streams import next_bits, open_stream
from rps_hpc.simd.vector import BITS, BYTES, WORDS, Words, aligned_zeros, load, splat, store

# Enough registers to hide the latency of a multiply-add, and few enough that none spills.
CHAINS = 12


@kernel
def draw_vectors(key: Words, out: Words, count: int) -> None:
    """Leave the XOR of `count` random vectors in `out`."""
    stream, folded = open_stream(key, 0, 0), splat(np.uint64(0))
    for _ in range(count):
        bits, stream = next_bits(stream)
        folded ^= bits
    store(out, 0, folded)


@kernel
def count_up(words: Words, rounds: int) -> None:
    """Add 1 to every word, `rounds` times."""
    for _ in range(rounds):
        for at in range(0, len(words), WORDS):
            store(words, at, load(words, at) + 1)


@intrinsic
def _chains(typing: Any, values: Any, factor: Any, rounds: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data, elements = context.make_array(values)(context, builder, args[0]).data, _elements()
        places = [args[2].type(chain * elements) for chain in range(CHAINS)]
        held = [
            cgutils.alloca_once_value(builder, Real.load(builder, data, at, elements).value)
            for at in places
        ]
        by = Real.spread(builder, args[1], elements)
        with cgutils.for_range(builder, args[2]):
            for slot in held:
                builder.store(Real(builder, builder.load(slot)).call("fmuladd", by, by).value, slot)
        for at, slot in zip(places, held, strict=True):
            Real(builder, builder.load(slot)).store(data, at)
        return context.get_dummy_value()

    return types.void(values, types.float64, types.int64), emit


@kernel
def multiply_and_add(values: Reals, factor: float, rounds: int) -> None:
    """x becomes factor·x + factor, `rounds` times, in CHAINS whole registers of doubles."""
    _chains(values, factor, rounds)


def _elements() -> int:
    return vector_bits() // 64


def _in_rounds(each: float, take: Callable[[int], None]) -> Work:
    """Return work whose unit is 10⁹ of what a round does `each` of."""

    def work(amount: float) -> float:
        take(rounds := max(1, round(1e9 * amount / each)))
        return rounds * each / 1e9

    return work


def bit_work() -> Work:
    """Return work that draws gigabits from the engines' generator."""
    key, out = stream_key(0, Purpose.SWEEPS), aligned_zeros(WORDS)
    return _in_rounds(BITS, lambda rounds: draw_vectors(key, out, rounds))


def memory_work(held: int) -> Work:
    """Return work that reads and writes back gigabytes, in an array of `held` bytes."""
    words = aligned_zeros(-(-held // BYTES) * WORDS)
    return _in_rounds(words.nbytes, lambda rounds: count_up(words, rounds))


def flop_work() -> Work:
    """Return work that does gigaflops in double precision."""
    values = np.zeros(CHAINS * _elements())
    return _in_rounds(2 * values.size, lambda rounds: multiply_and_add(values, 0.5, rounds))

"""Poisson numbers of one fixed mean inside a kernel, by inverting their distribution."""

import math

import numpy as np

from rps_hpc.simd.jit import inlined
from rps_hpc.simd.streams import load_stream, next_bits, store_stream
from rps_hpc.simd.vector import Words, sum_across


def poisson_table(mean: float) -> Words:
    """Return the least count, then the probability of exceeding it and each next one, over 2⁶⁴."""
    reach = 10 * math.sqrt(mean) + 15
    least = max(0, math.floor(mean - reach))
    counts = np.arange(least + 1, mean + reach)
    logs = np.cumsum([0, *np.log(max(mean, 1e-300) / counts)])
    weights = np.exp(logs - logs.max())
    # Summed from the top, so that rare counts keep their digits.
    beyond = np.cumsum(weights[:0:-1])[::-1] / weights.sum()
    return np.array(
        [least, *(min(int(probability * 2**64), 2**64 - 1) for probability in beyond)], np.uint64
    )


@inlined
def draw_poisson(table: Words, rng_state: Words) -> int:
    """Draw one number from a `poisson_table`, and advance the stream stored in `rng_state`."""
    bits, stream = next_bits(load_stream(rng_state, 0))
    store_stream(rng_state, 0, stream)
    uniform, low, high = sum_across(bits), 1, len(table)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if uniform < table[middle] else (low, middle)
    return int(np.int64(table[0]) + low - 1)

"""Poisson numbers of one fixed mean inside a kernel, by inverting their distribution."""

import math

import numpy as np

from rps_hpc.simd.jit import inlined
from rps_hpc.simd.streams import next_bits, park, unpark
from rps_hpc.simd.vector import Words, sum_across


def poisson_table(mean: float) -> Words:
    """The least count, and then the chance of exceeding it and each further one, over 2^64."""
    reach = 10 * math.sqrt(mean) + 15
    least = max(0, math.floor(mean - reach))
    counts = np.arange(least + 1, mean + reach)
    logs = np.cumsum([0, *np.log(max(mean, 1e-300) / counts)])
    weights = np.exp(logs - logs.max())
    # Summed from the top, so that rare counts keep their digits.
    beyond = np.cumsum(weights[:0:-1])[::-1] / weights.sum()
    return np.array([least, *(min(int(chance * 2**64), 2**64 - 1) for chance in beyond)], np.uint64)


@inlined
def draw_poisson(table: Words, parked: Words) -> int:
    bits, stream = next_bits(unpark(parked, 0))
    park(parked, 0, stream)
    uniform, low, high = sum_across(bits), 1, len(table)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if uniform < table[middle] else (low, middle)
    return int(np.int64(table[0]) + low - 1)

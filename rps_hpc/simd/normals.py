"""Standard normal numbers for kernels, by Box and Muller's method on vectors.

They are single floats and reach 6.6 standard deviations. Only exactly rounded operations make
them, so they are the same on every processor.
"""

import math

import numpy as np

from rps_hpc.simd.floats import Floats, Reals, bits_of, from_bits, from_signed, put, sqrt, widened
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.streams import Stream, next_bits
from rps_hpc.simd.vector import Vector, view

#: How many numbers one draw gives.
NORMALS = 32
_ROOT_HALF_BITS = 0x3F3504F3
_MANTISSA = 2**23 - 1


@inlined
def _radius(words: Vector) -> Floats:
    """Return √(-2 ln u), for u uniform in (0, 1]."""
    # u·2³¹ is m·2^e, with m between √½ and √2, where the series of ln m is short.
    shifted = bits_of(from_signed(words >> 1) + 0.5) - _ROOT_HALF_BITS + (1 << 23)
    exponent = from_signed(shifted >> 23) - 32
    m = from_bits((shifted & _MANTISSA) + _ROOT_HALF_BITS)
    t = (m - 1) / (m + 1)
    t2 = t * t
    series = -4 - t2 * (4 / 3 + t2 * (4 / 5 + t2 * (4 / 7)))
    return sqrt(t * series - exponent * (2 * math.log(2)))


@inlined
def _direction(words: Vector) -> tuple[Floats, Floats]:
    """Return a uniform point of the unit circle, by doubling and mirroring one of a quarter."""
    x = from_signed(words | 1) * (math.pi / 4 / 2**31)
    x2 = x * x
    sine = x * (1 - x2 * (1 / 6 - x2 * (1 / 120 - x2 * (1 / 5040 - x2 * (1 / 362880)))))
    cosine = 1 - x2 * (1 / 2 - x2 * (1 / 24 - x2 * (1 / 720 - x2 * (1 / 40320))))
    return from_bits(bits_of(1 - 2 * sine * sine) ^ (words << 31)), 2 * sine * cosine


@inlined
def fill_normals(out: Reals, count: int, stream: Stream) -> Stream:
    """Write `count` numbers, rounded up to a multiple of NORMALS. Return the stream after them."""
    for at in range(0, count, NORMALS):
        first, stream = next_bits(stream)
        second, stream = next_bits(stream)
        radius = _radius(view(first, np.uint32))
        x, y = _direction(view(second, np.uint32))
        put(out, at, widened(radius * x, out))
        put(out, at + NORMALS // 2, widened(radius * y, out))
    return stream

"""One stage of the vector transform, written out for the compiler at each radix."""

import cmath
import math
from collections.abc import Callable
from typing import Any

from numba.core import cgutils, types
from numba.extending import intrinsic

from rps_hpc.simd.emitted import Complex, Real
from rps_hpc.simd.instructions import fetch
from rps_hpc.simd.jit import vector_bits
from rps_hpc.simd.vector import BITS

#: Radices of the stages with twiddle factors, and of the last stage, which has none.
OUTER_RADICES = (3, 4, 5, 8)
LAST_RADICES = (2, 3, 4, 5, 8, 16)


def _turned(z: Complex, turns: float) -> Complex:
    """Return z·exp(-2πi·turns)."""
    if turns in (0, 0.25):
        return -z.times_i() if turns else z
    factor = cmath.exp(-2j * math.pi * turns)
    return z * Complex(z.real.constant(factor.real), z.real.constant(factor.imag))


def _dft(xs: list[Complex]) -> list[Complex]:
    n = len(xs)
    if n % 2:
        return _odd_dft(xs)
    even = _dft(xs[::2])
    odd = [_turned(z, k / n) for k, z in enumerate(_dft(xs[1::2]))]
    pairs = list(zip(even, odd, strict=True))
    return [a + b for a, b in pairs] + [a - b for a, b in pairs]


def _odd_dft(xs: list[Complex]) -> list[Complex]:
    """Opposite inputs share a cosine and a sine."""
    n, constant = len(xs), xs[0].real.constant
    half = range(1, n // 2 + 1)
    sums, differences = [xs[j] + xs[-j] for j in half], [xs[j] - xs[-j] for j in half]
    out = [sum(sums, xs[0])] * n
    for k in half:
        angles = [2 * math.pi * j * k / n for j in half]
        cosines = [z * constant(math.cos(a)) for z, a in zip(sums, angles, strict=True)]
        sines = [z * constant(math.sin(a)) for z, a in zip(differences, angles, strict=True)]
        even, odd = sum(cosines, xs[0]), sum(sines[1:], sines[0]).times_i()
        out[k], out[-k] = even - odd, even + odd
    return out


def _forward(xs: list[Complex], twiddled: Callable[[int, Complex], Complex]) -> list[Complex]:
    return [twiddled(k, z) for k, z in enumerate(_dft(xs))]


def _inverse(xs: list[Complex], twiddled: Callable[[int, Complex], Complex]) -> list[Complex]:
    ys = _dft([twiddled(k, z) for k, z in enumerate(xs)])
    return [ys[-k] for k in range(len(ys))]


class _Stage:
    """An emitter of the butterflies of `count` transforms, whose inputs are `gap` cells apart."""

    def __init__(self, context: Any, builder: Any, signature: Any, args: Any) -> None:
        self._builder = builder
        arrays = [
            context.make_array(signature.args[at])(context, builder, args[at]) for at in range(3)
        ]
        self._cells, self._twiddles, self._upcoming = (array.data for array in arrays)
        self._upcoming_size = arrays[2].nitems
        plan = cgutils.unpack_tuple(builder, args[3])
        self._start, self._first_twiddle, self._count, self._gap, self._radix = plan
        self.fetched = cgutils.alloca_once_value(builder, args[4])
        bits = signature.args[0].dtype.bitwidth
        self._cell, self._index = 2 * BITS // bits, self._gap.type
        # Where registers are narrower than a vector, a whole butterfly would not fit in them.
        self._elements = vector_bits() // bits

    def emit(self, butterfly: Callable[..., list[Complex]]) -> None:
        builder = self._builder
        is_last = builder.icmp_signed("==", self._gap, self._index(1))
        with builder.if_else(is_last) as branches:
            for branch, radices in zip(branches, (LAST_RADICES, OUTER_RADICES), strict=True):
                with branch:
                    for radix in radices:
                        chosen = builder.icmp_signed("==", self._radix, self._index(radix))
                        with builder.if_then(chosen):
                            self._loops(butterfly, radix, last=radices is LAST_RADICES)

    def _at(self, base: Any, index: Any, stride: int) -> Any:
        return self._builder.add(base, self._builder.mul(index, self._index(stride)))

    def _loops(self, butterfly: Callable[..., list[Complex]], radix: int, last: bool) -> None:
        builder, gap = self._builder, self._index(1) if last else self._gap
        with (
            cgutils.for_range(builder, self._count) as block,
            cgutils.for_range(builder, gap) as offset,
        ):
            cell = self._at(offset.index, builder.mul(block.index, gap), radix)
            factors = self._at(self._first_twiddle, offset.index, 2 * (radix - 1))
            self._fetch(-(-2 * radix // 3))
            with cgutils.for_range(
                builder, self._index(self._cell // 2 // self._elements)
            ) as piece:
                first = self._at(
                    self._at(self._start, cell, self._cell), piece.index, self._elements
                )
                places = [self._at(first, gap, k * self._cell) for k in range(radix)]
                xs = [Complex.load(builder, self._cells, at, self._elements) for at in places]
                ys = butterfly(
                    xs, lambda k, z: z if last or not k else z * self._twiddle(factors, k)
                )
                for at, y in zip(places, ys, strict=True):
                    y.store(self._cells, at)

    def _fetch(self, vectors: int) -> None:
        """At two thirds of a vector for each cell, three stages bring in a whole line."""
        builder = self._builder
        at = builder.load(self.fetched)
        with builder.if_then(builder.icmp_signed("<", at, self._upcoming_size)):
            for _ in range(vectors):
                fetch(builder, self._upcoming, at)
                at = builder.add(at, self._index(self._cell // 2))
            builder.store(at, self.fetched)

    def _twiddle(self, factors: Any, k: int) -> Complex:
        builder = self._builder
        places = (builder.add(factors, self._index(2 * k - back)) for back in (2, 1))
        parts = (builder.load(builder.gep(self._twiddles, [at])) for at in places)
        return Complex(*(Real.spread(builder, part, self._elements) for part in parts))


def _stage(butterfly: Callable[..., list[Complex]]) -> Any:
    @intrinsic
    def stage(
        typing: Any, cells: Any, twiddles: Any, upcoming: Any, plan: Any, fetched: Any
    ) -> Any:
        """`plan` is the first cell's place, the first twiddle's, the count, the gap and the radix.

        Meanwhile `upcoming` is fetched into the cache from `fetched` on. Returns how far that got.
        """

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            emitter = _Stage(context, builder, signature, args)
            emitter.emit(butterfly)
            return builder.load(emitter.fetched)

        return types.int64(cells, twiddles, upcoming, plan, types.int64), emit

    return stage


forward_stage = _stage(_forward)
inverse_stage = _stage(_inverse)

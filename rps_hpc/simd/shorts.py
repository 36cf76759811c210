"""More operations for vectors of 16-bit elements, and those elements packed as bytes.

Packed, the 32 elements fill one register of AVX2 instead of two. They take the operators of any
other vector, and lie in the order that AVX2 packs in. Its instructions are named where it has them,
since LLVM does not find them in the portable forms.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from rps_hpc.simd.instructions import (
    call,
    call_on_integers,
    emitting,
    halves,
    has_feature,
    in_pieces,
    shuffled,
    spread,
)
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.vector import BITS, Vector, VectorType, llvm_type

_SHORTS, _PACKED = VectorType(types.uint16), VectorType(types.uint8, BITS // 2)
# Its own inverse.
_ORDER = [*range(8), *range(16, 24), *range(8, 16), *range(24, 32)]
# LLVM loses sight of a portable average once only its top bit is used, and takes four
# instructions over it.
_AVERAGES = {"avx512bw": ("llvm.x86.avx512.pavg.w.512", 32), "avx2": ("llvm.x86.avx2.pavg.w", 16)}


@intrinsic
def pack(typing: Any, shorts: Any) -> Any:
    """Narrow the elements to bytes. They must lie from -128 to 127, as masks do."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = llvm_type(_PACKED)
        if has_feature(context, "avx2"):
            return call(builder, "llvm.x86.avx2.packsswb", kind, *halves(builder, args[0]))
        return builder.trunc(shuffled(builder, args[0], args[0], _ORDER), kind)

    return _PACKED(_SHORTS), emit


@intrinsic
def unpack(typing: Any, packed: Any) -> Any:
    """Widen bytes, which count as unsigned, to 16 bits."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(shuffled(builder, args[0], args[0], _ORDER), llvm_type(_SHORTS))

    return _SHORTS(_PACKED), emit


@intrinsic
def every_byte(typing: Any, number: Any) -> Any:
    """Return a packed vector with this number in every element."""
    return _PACKED(types.uint8), emitting(lambda builder, a: spread(builder, a, _PACKED.count))


@intrinsic
def signed_less(typing: Any, a: Any, b: Any) -> Any:
    """Compare as `<` does on two's complements, the only order that AVX2 knows."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(builder.icmp_signed("<", *args), llvm_type(a))

    return a(a, a), emit


@intrinsic
def high_product(typing: Any, shorts: Any, factor: Any) -> Any:
    """Return each element times a factor of 16 bits, over 2¹⁶."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = args[0], spread(builder, args[1], _SHORTS.count)
        if has_feature(context, "avx2"):
            return in_pieces(builder, "llvm.x86.avx2.pmulhu.w", 16, *factors)
        wide = ir.VectorType(ir.IntType(32), _SHORTS.count)
        product = builder.mul(*(builder.zext(each, wide) for each in factors))
        high = builder.lshr(product, ir.Constant(wide, [16] * wide.count))
        return builder.trunc(high, args[0].type)

    return _SHORTS(_SHORTS, types.uint16), emit


@intrinsic
def _average(typing: Any, a: Any, b: Any) -> Any:
    """Return half the sum, rounded up, without overflow."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for feature, (name, width) in _AVERAGES.items():
            if has_feature(context, feature):
                return in_pieces(builder, name, width, *args)
        one = ir.Constant(args[0].type, [1] * args[0].type.count)
        return builder.sub(builder.or_(*args), builder.lshr(builder.xor(*args), one))

    return (a(a, a), emit) if a.element.bitwidth == 16 else None


@inlined
def under(value: Vector, bound: Vector) -> Vector:
    """Return whether value < bound, as the top bit of each element. The other bits are noise.

    Long chains of logic run faster on these than on the results of `<`, which AVX-512 keeps in mask
    registers that are few and slow to fill.
    """
    return ~_average(~bound, value)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    """Return the larger of each two elements, taken as unsigned."""
    return a(a, a), emitting(lambda builder, x, y: call_on_integers(builder, "umax", x.type, x, y))

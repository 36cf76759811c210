"""The 32 elements of a vector of shorts as bytes, which fill one register of AVX2 instead of two.

Packed vectors take the operators of any other. Their lanes are in the order that AVX2 packs in.
Its instructions are named where it has them, since LLVM does not find them in the portable forms.
"""

from typing import Any

from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic

from rps_hpc.simd.instructions import call, halves, has_feature, in_pieces, shuffled, spread
from rps_hpc.simd.vector import BITS, VectorType, llvm_type

_SHORTS, _PACKED = VectorType(types.uint16), VectorType(types.uint8, BITS // 2)
# Its own inverse.
_ORDER = [*range(8), *range(16, 24), *range(8, 16), *range(24, 32)]


@intrinsic
def pack(typing: Any, shorts: Any) -> Any:
    """The elements must lie from -128 to 127 as two's complements, as masks do."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = llvm_type(_PACKED)
        if has_feature(context, "avx2"):
            return call(builder, "llvm.x86.avx2.packsswb", kind, *halves(builder, args[0]))
        return builder.trunc(shuffled(builder, args[0], args[0], _ORDER), kind)

    return _PACKED(_SHORTS), emit


@intrinsic
def unpack(typing: Any, packed: Any) -> Any:
    """The bytes count as unsigned."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(shuffled(builder, args[0], args[0], _ORDER), llvm_type(_SHORTS))

    return _SHORTS(_PACKED), emit


@intrinsic
def every_byte(typing: Any, number: Any) -> Any:
    return _PACKED(types.uint8), lambda _, builder, __, args: spread(
        builder, args[0], _PACKED.lanes
    )


@intrinsic
def signed_less(typing: Any, a: Any, b: Any) -> Any:
    """As `<` on two's complements, the only order that AVX2 knows."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.sext(builder.icmp_signed("<", *args), llvm_type(a))

    return a(a, a), emit


@intrinsic
def high_product(typing: Any, shorts: Any, factor: Any) -> Any:
    """Each element times a factor of 16 bits, over 2¹⁶."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        factors = args[0], spread(builder, args[1], _SHORTS.lanes)
        if has_feature(context, "avx2"):
            return in_pieces(builder, "llvm.x86.avx2.pmulhu.w", 16, *factors)
        wide = ir.VectorType(ir.IntType(32), _SHORTS.lanes)
        product = builder.mul(*(builder.zext(each, wide) for each in factors))
        high = builder.lshr(product, ir.Constant(wide, [16] * wide.count))
        return builder.trunc(high, args[0].type)

    return _SHORTS(_SHORTS, types.uint16), emit

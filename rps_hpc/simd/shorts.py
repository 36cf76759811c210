"""More operations for vectors of 16-bit elements."""

from typing import Any

from llvmlite import ir
from numba.extending import intrinsic

from rps_hpc.simd.instructions import call_on_integers, has_feature, in_pieces
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.vector import Vector

# LLVM loses sight of a portable average once only its top bit is used, and takes four
# instructions over it.
_AVERAGES = {"avx512bw": ("llvm.x86.avx512.pavg.w.512", 32), "avx2": ("llvm.x86.avx2.pavg.w", 16)}


@intrinsic
def _average(typing: Any, a: Any, b: Any) -> Any:
    """Half the sum, rounded up, without overflow."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        for feature, (name, width) in _AVERAGES.items():
            if has_feature(context, feature):
                return in_pieces(builder, name, width, *args)
        one = ir.Constant(args[0].type, [1] * args[0].type.count)
        return builder.sub(builder.or_(*args), builder.lshr(builder.xor(*args), one))

    return (a(a, a), emit) if a.element.bitwidth == 16 else None


@inlined
def under(value: Vector, bound: Vector) -> Vector:
    """Whether value < bound, as the top bit of each element. The other bits are noise.

    Long chains of logic run faster on these than on the results of `<`, which AVX-512 keeps in
    mask registers that are few and slow to fill.
    """
    return ~_average(~bound, value)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_on_integers(builder, "umax", args[0].type, *args)

    return a(a, a), emit

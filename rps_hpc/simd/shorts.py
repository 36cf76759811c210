"""More operations for vectors of 16-bit elements."""

from typing import Any

from llvmlite import ir
from numba.core import cgutils
from numba.extending import intrinsic

from rps_hpc.simd.jit import inlined
from rps_hpc.simd.vector import Vector

# LLVM loses sight of a portable average once only its top bit is used, and takes four
# instructions over it.
_AVERAGES = {"+avx512bw": ("llvm.x86.avx512.pavg.w.512", 32), "+avx2": ("llvm.x86.avx2.pavg.w", 16)}


def _lanes(builder: Any, a: Any, b: Any, lanes: range) -> Any:
    kind = ir.VectorType(ir.IntType(32), len(lanes))
    return builder.shuffle_vector(a, b, ir.Constant(kind, list(lanes)))


def _in_pieces(builder: Any, name: str, width: int, a: Any, b: Any) -> Any:
    count = a.type.count
    if count == width:
        shape = ir.FunctionType(a.type, [a.type, a.type])
        return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), [a, b])
    low, high = (
        _in_pieces(builder, name, width, _lanes(builder, a, a, half), _lanes(builder, b, b, half))
        for half in (range(count // 2), range(count // 2, count))
    )
    return _lanes(builder, low, high, range(count))


@intrinsic
def _average(typing: Any, a: Any, b: Any) -> Any:
    """Half the sum, rounded up, without overflow."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        features = context.codegen().magic_tuple()[2].split(",")
        for feature, (name, width) in _AVERAGES.items():
            if feature in features:
                return _in_pieces(builder, name, width, *args)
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


def _call(builder: Any, name: str, result: Any, args: Any) -> Any:
    kind = args[0].type
    shape = ir.FunctionType(result, [argument.type for argument in args])
    name = f"{name}.v{kind.count}i{kind.element.width}"
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)


@intrinsic
def larger(typing: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "llvm.umax", args[0].type, args)

    return a(a, a), emit


@intrinsic
def min_across(typing: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return _call(builder, "llvm.vector.reduce.umin", args[0].type.element, args)

    return value.element(value), emit

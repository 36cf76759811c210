"""A 512-bit vector of unsigned integers for numba. LLVM lowers it to AVX-512, AVX2 or NEON.

Vectors take & | ^ ~ + - * << >>, with each other or with an integer. `<` and `==` give a
vector whose elements are all ones where true. All of this exists only inside kernels.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import types
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import DTypeLike, NDArray

from rps_hpc.simd.instructions import call_on_integers, emitting, fetch, shuffled, spread
from rps_hpc.simd.jit import vector_bits

BITS = 512
WORDS, BYTES = BITS // 64, BITS // 8
Vector: TypeAlias = Any
Words = NDArray[np.uint64]


def aligned_zeros(shape: int | tuple[int, ...], dtype: DTypeLike = np.uint64) -> NDArray[Any]:
    """Allocate an array that starts on a cache line, so that no vector in it straddles two."""
    length = int(np.prod(shape)) * np.dtype(dtype).itemsize
    raw = np.zeros(length + 64, np.uint8)
    return raw[-raw.ctypes.data % 64 :][:length].view(dtype).reshape(shape)


class VectorType(types.Type):
    """This is numba's type of a vector of `count` unsigned integers of the type `element`."""

    def __init__(self, element: Any) -> None:
        self.element, self.count = element, BITS // element.bitwidth
        super().__init__(name=f"Vector({element}, {self.count})")


def llvm_type(vector: VectorType) -> Any:
    """Return LLVM's type for one of numba's."""
    return ir.VectorType(ir.IntType(vector.element.bitwidth), vector.count)


@register_model(VectorType)
class _VectorModel(models.PrimitiveModel):
    def __init__(self, manager: Any, vector: VectorType) -> None:
        super().__init__(manager, vector, llvm_type(vector))


def _pointer(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = signature.args[0]
    data = context.make_array(array)(context, builder, args[0]).data
    vector = llvm_type(VectorType(array.dtype))
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


@intrinsic
def load(typing: Any, array: Any, index: Any) -> Any:
    """Load the vector at a flat index of a contiguous array. No bounds are checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_pointer(context, builder, signature, args), align=1)

    return VectorType(array.dtype)(array, types.int64), emit


@intrinsic
def store(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector at a flat index of a contiguous array. No bounds are checked."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        builder.store(args[2], _pointer(context, builder, signature, args), align=1)
        return context.get_dummy_value()

    return types.void(array, types.int64, VectorType(array.dtype)), emit


@intrinsic
def prefetch(typing: Any, array: Any, index: Any) -> Any:
    """Ask for the line at an index of an array to be brought into the second cache."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        fetch(builder, context.make_array(array)(context, builder, args[0]).data, args[1])
        return context.get_dummy_value()

    return types.void(array, types.int64), emit


@intrinsic
def splat(typing: Any, scalar: Any) -> Any:
    """Return a vector with this unsigned integer in every element."""
    vector = VectorType(scalar)
    return vector(scalar), emitting(lambda builder, a: spread(builder, a, vector.count))


@intrinsic
def counting(typing: Any) -> Any:
    """Return the vector of the words 0 to 7."""
    vector = VectorType(types.uint64)
    return vector(), lambda *_: ir.Constant(llvm_type(vector), list(range(WORDS)))


@intrinsic
def view(typing: Any, value: Any, element: Any) -> Any:
    """Return the same bits as elements of another type, such as np.uint16."""
    vector = VectorType(element.instance_type)
    kind = llvm_type(vector)
    return vector(value, element), emitting(lambda builder, a, _: builder.bitcast(a, kind))


@intrinsic
def bytes_of(typing: Any, word: Any) -> Any:
    """Return a vector with a byte of ones for each bit that is set in a word."""
    vector = VectorType(types.uint8)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        kind = llvm_type(vector)
        if vector_bits() == BITS:
            bits = builder.bitcast(args[0], ir.VectorType(ir.IntType(1), BYTES))
            return builder.sext(bits, kind)
        # Without mask registers, LLVM would do that a byte at a time.
        own = builder.bitcast(args[0], ir.VectorType(ir.IntType(8), WORDS))
        bit = ir.Constant(kind, [1 << at % 8 for at in range(BYTES)])
        chosen = builder.and_(shuffled(builder, own, own, [at // 8 for at in range(BYTES)]), bit)
        return builder.sext(builder.icmp_unsigned("==", chosen, bit), kind)

    return vector(types.uint64), emit


def _reduction(name: str) -> Any:
    @intrinsic
    def reduce(typing: Any, value: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return call_on_integers(builder, f"vector.reduce.{name}", args[0].type.element, *args)

        return value.element(value), emit

    return reduce


or_across = _reduction("or")
sum_across = _reduction("add")


@intrinsic
def count_bits(typing: Any, value: Any) -> Any:
    """Count the ones in each element."""
    return value(value), emitting(lambda builder, a: call_on_integers(builder, "ctpop", a.type, a))


def _comparison(sign: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.sext(builder.icmp_unsigned(sign, a, b), a.type)


def _define(python: Any, in_place: Any, instruction: Callable[[Any, Any, Any], Any]) -> None:
    @intrinsic
    def apply(typing: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            second = args[1] if a == b else spread(builder, args[1], a.count)
            return instruction(builder, args[0], second)

        return a(a, b if a == b else a.element), emit

    # numba wants the two signatures alike, down to their annotations.
    def choose(a, b):  # type: ignore[no-untyped-def]
        if isinstance(a, VectorType) and (a == b or isinstance(b, types.Integer)):
            return lambda a, b: apply(a, b)
        return None

    for name in filter(None, (python, in_place)):
        overload(name, jit_options={"forceinline": True, "no_cfunc_wrapper": True})(choose)


_define(operator.and_, operator.iand, ir.IRBuilder.and_)
_define(operator.or_, operator.ior, ir.IRBuilder.or_)
_define(operator.xor, operator.ixor, ir.IRBuilder.xor)
_define(operator.add, operator.iadd, ir.IRBuilder.add)
_define(operator.sub, operator.isub, ir.IRBuilder.sub)
_define(operator.mul, operator.imul, ir.IRBuilder.mul)
_define(operator.lshift, operator.ilshift, ir.IRBuilder.shl)
_define(operator.rshift, operator.irshift, ir.IRBuilder.lshr)
_define(operator.lt, None, _comparison("<"))
_define(operator.eq, None, _comparison("=="))


@overload(operator.invert, jit_options={"forceinline": True, "no_cfunc_wrapper": True})
def _invert(a):  # type: ignore[no-untyped-def]
    return (lambda a: a ^ -1) if isinstance(a, VectorType) else None

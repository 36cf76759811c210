"""512-bit vectors of real and of complex floats for numba. They exist only inside kernels.

They take + - * / with each other and with scalars, which adopt the vector's precision. Complex
vectors are not divided, and add only to each other. Indices are flat, and never checked.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from llvmlite import ir
from numba.core import cgutils, types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable
from numpy.typing import DTypeLike, NDArray

from rps_hpc.simd.emitted import Complex, Real, transposed
from rps_hpc.simd.vector import BITS, VectorType, llvm_type

Floats: TypeAlias = Any
Reals = NDArray[Any]
Indices = NDArray[np.int64]


def vector_length_of(dtype: DTypeLike) -> int:
    """Return how many values of this type make a vector."""
    return BITS // 8 // np.dtype(dtype).itemsize


class FloatsType(types.Type):
    """This is numba's type of a real or a complex vector of `count` elements."""

    def __init__(self, element: Any, is_complex: bool = False, count: int = 0) -> None:
        self.element, self.is_complex = element, is_complex
        self.count = count or BITS // element.bitwidth
        super().__init__(name=f"Floats({element}, {is_complex}, {self.count})")

    def as_complex(self, is_complex: bool) -> "FloatsType":
        return FloatsType(self.element, is_complex, self.count)


def _llvm_type(floats: FloatsType) -> Any:
    element = ir.DoubleType() if floats.element.bitwidth == 64 else ir.FloatType()
    vector = ir.VectorType(element, floats.count)
    return ir.LiteralStructType([vector, vector]) if floats.is_complex else vector


@register_model(FloatsType)
class _FloatsModel(models.PrimitiveModel):
    def __init__(self, manager: Any, floats: FloatsType) -> None:
        super().__init__(manager, floats, _llvm_type(floats))


def _operand(context: Any, builder: Any, kind: Any, value: Any, like: FloatsType) -> Any:
    """Convert a numba value for the emitting classes. An array becomes its data."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, FloatsType):
        if not kind.is_complex:
            return Real(builder, value)
        return Complex(*(Real(builder, builder.extract_value(value, part)) for part in (0, 1)))
    if isinstance(kind, types.Complex):
        number, real = context.make_complex(builder, kind, value), kind.underlying_float
        parts = (number.real, number.imag)
        return Complex(*(_operand(context, builder, real, part, like) for part in parts))
    return Real.spread(builder, context.cast(builder, value, kind, like.element), like.count)


def _result(builder: Any, outcome: Real | Complex) -> Any:
    if isinstance(outcome, Real):
        return outcome.value
    return cgutils.make_anonymous_struct(builder, (outcome.real.value, outcome.imag.value))


def _emitter(function: Callable[..., Real | Complex]) -> Callable[..., Any]:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        typed = zip(signature.args, args, strict=True)
        operands = [_operand(context, builder, *each, signature.return_type) for each in typed]
        return _result(builder, function(*operands))

    return emit


def _common_type(a: Any, b: Any) -> FloatsType | None:
    vectors = [kind for kind in (a, b) if isinstance(kind, FloatsType)]
    if not vectors or not all(isinstance(kind, FloatsType | types.Number) for kind in (a, b)):
        return None
    is_complex = any(isinstance(kind, types.Complex) for kind in (a, b))
    return vectors[0].as_complex(is_complex or any(vector.is_complex for vector in vectors))


# Lowered directly: an overload would compile a function for every operator and pair of types.
def _define(python: Any, in_place: Any) -> None:
    for name in (python, in_place):
        type_callable(name)(lambda context: _common_type)
        for pair in (
            (FloatsType, FloatsType),
            (FloatsType, types.Number),
            (types.Number, FloatsType),
        ):
            lower_builtin(name, *pair)(_emitter(python))


_define(operator.add, operator.iadd)
_define(operator.sub, operator.isub)
_define(operator.mul, operator.imul)
_define(operator.truediv, operator.itruediv)


def _unary(function: Callable[[Any], Real | Complex], *, is_complex: bool) -> Any:
    @intrinsic
    def apply(typing: Any, x: Any) -> Any:
        return x.as_complex(is_complex)(x), _emitter(function)

    return apply


def _binary(function: Callable[[Real, Real], Real | Complex], *, is_complex: bool = False) -> Any:
    @intrinsic
    def apply(typing: Any, x: Any, y: Any) -> Any:
        return x.as_complex(is_complex)(x, y), _emitter(function)

    return apply


def _below(x: Real, y: Real) -> Real:
    holds = x.builder.fcmp_ordered("<", x.value, y.value)
    return Real(x.builder, x.builder.uitofp(holds, x.value.type))


sqrt = _unary(lambda x: x.call("sqrt"), is_complex=False)
squared_modulus = _unary(lambda z: z.real * z.real + z.imag * z.imag, is_complex=False)
conjugate = _unary(Complex.conjugate, is_complex=True)
times_i = _unary(Complex.times_i, is_complex=True)
maximum = _binary(lambda x, y: x.chosen(">", y))
minimum = _binary(lambda x, y: x.chosen("<", y))
#: 1 where x < y, else 0.
below = _binary(_below)
#: `filled(x, number)` is that number in every element of a vector like x.
filled = _binary(lambda x, y: y)


@intrinsic
def multiply_add(typing: Any, x: Any, y: Any, z: Any) -> Any:
    """Return x·y + z for a real vector x, in one instruction where the processor has it."""
    return x(x, y, z), _emitter(lambda x, y, z: x.call("fmuladd", y, z))


@intrinsic
def vector_length(typing: Any, array: Any) -> Any:
    """Return how many of an array's values make a vector, as a constant to the compiler."""
    return types.int64(array), lambda *_: ir.IntType(64)(BITS // array.dtype.bitwidth)


def _loader(kind: type[Real] | type[Complex]) -> Any:
    @intrinsic
    def load(typing: Any, array: Any, index: Any) -> Any:
        floats = FloatsType(array.dtype, kind is Complex)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            data = _operand(context, builder, array, args[0], floats)
            return _result(builder, kind.load(builder, data, args[1], floats.count))

        return floats(array, types.int64), emit

    return load


load_real = _loader(Real)
load_complex = _loader(Complex)


@intrinsic
def put(typing: Any, array: Any, index: Any, value: Any) -> Any:
    """Store a vector of the array's own precision."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        data = _operand(context, builder, array, args[0], value)
        _operand(context, builder, value, args[2], value).store(data, args[1])
        return context.get_dummy_value()

    return (types.void(array, types.int64, value), emit) if value.element == array.dtype else None


@intrinsic
def widened(typing: Any, x: Any, like: Any) -> Any:
    """Return the same elements in the precision of the array `like`, which is no lower."""
    wide = FloatsType(like.dtype, count=x.count)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return args[0] if wide == x else builder.fpext(args[0], _llvm_type(wide))

    return wide(x, like), emit


def _from_words(instruction: Callable[..., Any]) -> Any:
    @intrinsic
    def convert(typing: Any, words: Any) -> Any:
        floats = FloatsType(types.float32)

        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return instruction(builder, args[0], _llvm_type(floats))

        return (floats(words), emit) if words == VectorType(types.uint32) else None

    return convert


#: Single floats with the values, or with the bits, of a vector of uint32.
from_signed = _from_words(ir.IRBuilder.sitofp)
from_bits = _from_words(ir.IRBuilder.bitcast)


@intrinsic
def bits_of(typing: Any, x: Any) -> Any:
    """Return the bits of a vector of single floats, as uint32."""
    words = VectorType(types.uint32)
    return words(x), lambda context, builder, _, args: builder.bitcast(args[0], llvm_type(words))


@intrinsic
def all_at_most(typing: Any, x: Any, bound: Any) -> Any:
    """Return False if any element is above the bound, or is NaN."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        limit, mask = _operand(context, builder, bound, args[1], x), ir.IntType(x.count)
        holds = builder.bitcast(builder.fcmp_ordered("<=", args[0], limit.value), mask)
        return builder.icmp_unsigned("==", holds, mask(-1))

    return types.boolean(x, bound), emit


@intrinsic
def transpose(
    typing: Any, target: Any, to: Any, columns: Any, source: Any, at: Any, rows: Any
) -> Any:
    """Read a square's rows at source[at + rows]; write its columns at target[to + columns]."""
    floats = FloatsType(source.dtype)

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        def data(place: int) -> Any:
            return _operand(context, builder, signature.args[place], args[place], floats)

        def index(base: int, row: int) -> Any:
            offset = builder.load(builder.gep(data(base + 1), [ir.IntType(32)(row)]))
            return builder.add(args[base], offset)

        numbers = range(floats.count)
        square = [Real.load(builder, data(3), index(4, row), floats.count) for row in numbers]
        for row, column in enumerate(transposed(square)):
            column.store(data(0), index(1, row))
        return context.get_dummy_value()

    return types.void(target, types.int64, columns, source, types.int64, rows), emit

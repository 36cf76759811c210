"""Calling LLVM's own functions while compiling."""

from collections.abc import Callable, Sequence
from typing import Any

from llvmlite import ir
from numba.core import cgutils


def emitting(function: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `function(builder, *operands)` into the code generator of a numba intrinsic."""
    return lambda context, builder, signature, args: function(builder, *args)


def call(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call of the LLVM function `name`, which returns the type `result`."""
    shape = ir.FunctionType(result, [argument.type for argument in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), args)


def call_on_integers(builder: Any, name: str, result: Any, *args: Any) -> Any:
    """Emit a call of a function that LLVM has for each type of integer vector."""
    kind = args[0].type
    return call(builder, f"llvm.{name}.v{kind.count}i{kind.element.width}", result, *args)


def shuffled(builder: Any, a: Any, b: Any, picks: Sequence[int]) -> Any:
    """Pick elements of two vectors. Those of `b` are numbered after those of `a`."""
    mask = ir.Constant(ir.VectorType(ir.IntType(32), len(picks)), list(picks))
    return builder.shuffle_vector(a, b, mask)


def spread(builder: Any, scalar: Any, count: int) -> Any:
    """Repeat a scalar as a vector of `count` elements."""
    empty = ir.Constant(ir.VectorType(scalar.type, count), None)
    first = builder.insert_element(empty, scalar, ir.IntType(32)(0))
    return shuffled(builder, first, first, [0] * count)


def fetch(builder: Any, data: Any, at: Any, cache: int = 2) -> None:
    """Ask for a line to be brought into the first or second cache. A wild address does no harm."""
    address = builder.bitcast(builder.gep(data, [at]), cgutils.voidptr_t)
    flags = [ir.IntType(32)(flag) for flag in (0, 4 - cache, 1)]
    call(builder, "llvm.prefetch.p0", ir.VoidType(), address, *flags)

"""Arithmetic on vectors of floats that emits LLVM instructions instead of computing.

Nothing is marked "fast": the compiler may not reorder or fuse, so that a value's rounding does
not depend on where in a loop it falls.
"""

from dataclasses import dataclass
from typing import Any

from llvmlite import ir

from rps_hpc.simd.instructions import call, shuffled, spread
from rps_hpc.simd.vector import BITS

_INT = ir.IntType(32)


def width_of(element: Any) -> int:
    """Return the bits of an LLVM type of float."""
    return 64 if isinstance(element, ir.DoubleType) else 32


@dataclass(frozen=True)
class Real:
    """A vector of floats in the function that `builder` is emitting."""

    builder: Any
    value: Any

    @classmethod
    def spread(cls, builder: Any, scalar: Any, count: int) -> "Real":
        return cls(builder, spread(builder, scalar, count))

    @classmethod
    def load(cls, builder: Any, data: Any, at: Any, count: int) -> "Real":
        kind = ir.VectorType(data.type.pointee, count)
        pointer = builder.bitcast(builder.gep(data, [at]), kind.as_pointer())
        return cls(builder, builder.load(pointer, align=1))

    def store(self, data: Any, at: Any) -> None:
        pointer = self.builder.bitcast(self.builder.gep(data, [at]), self.value.type.as_pointer())
        self.builder.store(self.value, pointer, align=1)

    def constant(self, number: float) -> "Real":
        kind = self.value.type
        return Real(self.builder, ir.Constant(kind, [float(number)] * kind.count))

    def call(self, name: str, *others: "Real") -> "Real":
        """Call one of LLVM's own functions, such as sqrt."""
        kind, args = self.value.type, [each.value for each in (self, *others)]
        name = f"llvm.{name}.v{kind.count}f{width_of(kind.element)}"
        return Real(self.builder, call(self.builder, name, kind, *args))

    def shuffled(self, other: "Real", picks: list[int]) -> "Real":
        return Real(self.builder, shuffled(self.builder, self.value, other.value, picks))

    def chosen(self, sign: str, other: "Real") -> "Real":
        """Return this where `self sign other` holds, and the other elsewhere."""
        holds = self.builder.fcmp_ordered(sign, self.value, other.value)
        return Real(self.builder, self.builder.select(holds, self.value, other.value))

    def __add__(self, other: "Real") -> "Real":
        return Real(self.builder, self.builder.fadd(self.value, other.value))

    def __sub__(self, other: "Real") -> "Real":
        return Real(self.builder, self.builder.fsub(self.value, other.value))

    def __mul__(self, other: Any) -> Any:
        if isinstance(other, Complex):
            return other * self
        return Real(self.builder, self.builder.fmul(self.value, other.value))

    def __truediv__(self, other: "Real") -> "Real":
        return Real(self.builder, self.builder.fdiv(self.value, other.value))

    def __neg__(self) -> "Real":
        return Real(self.builder, self.builder.fneg(self.value))


@dataclass(frozen=True)
class Complex:
    """A complex vector. In memory its imaginary parts lie 512 bits after its real parts."""

    real: Real
    imag: Real

    @classmethod
    def load(cls, builder: Any, data: Any, at: Any, count: int) -> "Complex":
        return cls(*(Real.load(builder, part, at, count) for part in _parts(builder, data)))

    def store(self, data: Any, at: Any) -> None:
        real, imag = _parts(self.real.builder, data)
        self.real.store(real, at)
        self.imag.store(imag, at)

    def conjugate(self) -> "Complex":
        return Complex(self.real, -self.imag)

    def times_i(self) -> "Complex":
        return Complex(-self.imag, self.real)

    def __add__(self, other: "Complex") -> "Complex":
        return Complex(self.real + other.real, self.imag + other.imag)

    def __sub__(self, other: "Complex") -> "Complex":
        return Complex(self.real - other.real, self.imag - other.imag)

    def __mul__(self, other: "Complex | Real") -> "Complex":
        if isinstance(other, Real):
            return Complex(self.real * other, self.imag * other)
        return Complex(
            self.real.call("fmuladd", other.real, -(self.imag * other.imag)),
            self.real.call("fmuladd", other.imag, self.imag * other.real),
        )

    def __neg__(self) -> "Complex":
        return Complex(-self.real, -self.imag)


def _parts(builder: Any, data: Any) -> tuple[Any, Any]:
    return data, builder.gep(data, [_INT(BITS // width_of(data.type.pointee))])


def transposed(rows: list[Real]) -> list[Real]:
    """Return a square's columns, by swapping ever smaller corners."""
    rows, count = list(rows), len(rows)
    for corner in (count >> level for level in range(1, count.bit_length())):
        upper = [
            count + element - corner if element & corner else element for element in range(count)
        ]
        lower = [pick + corner for pick in upper]
        for row in (row for row in range(count) if not row & corner):
            a, b = rows[row], rows[row + corner]
            rows[row], rows[row + corner] = a.shuffled(b, upper), a.shuffled(b, lower)
    return rows

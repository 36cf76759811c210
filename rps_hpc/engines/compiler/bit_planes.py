"""States and uniform numbers that are stored by bit planes: a vector holds one digit of each pair.

A pair's number has a few leading digits of its own. Eight pairs that share a byte of the vector
share eight more digits, which decide only where a pair's own digits tie with a threshold.
"""

from collections.abc import Sequence
from functools import reduce
from itertools import combinations
from operator import and_
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.compiler.circuit import ZERO, Circuit, Mask, Term, threshold_count, union
from rps_hpc.simd.codegen import U8, U64, Function, Value, Variable
from rps_hpc.simd.streams import EmittedStream
from rps_hpc.simd.vector import BYTES, aligned_zeros

#: A threshold takes a vector of its shared digits, and one that begins with its own digits.
THRESHOLD_BYTES = 2 * BYTES
# With more thresholds than this, comparing shared digits costs more than it saves.
_FEW_THRESHOLDS = 40


class BinaryCode(NamedTuple):
    """States are stored as binary numbers. A wall is the state after the last species."""

    species: int
    walls: bool

    @property
    def states(self) -> int:
        return self.species + 1 + self.walls

    @property
    def planes(self) -> int:
        return (self.states - 1).bit_length()

    @property
    def changing(self) -> int:
        """This is the number of planes that can change. One more may tell walls alone."""
        return self.species.bit_length()


class BinarySlots:
    """The `Slots` of a BinaryCode."""

    def __init__(self, code: BinaryCode, planes: Sequence[Mask]) -> None:
        self._states, self._all_planes = frozenset(range(code.states)), planes
        self.planes = planes[: code.changing]

    def code(self, state: int) -> int:
        return state

    def among(self, states: frozenset[int]) -> Mask:
        others = self._states - states
        if len(others) < len(states):
            return ~self.among(others)
        return union(self._equal_to(state) for state in sorted(states))

    def _equal_to(self, state: int) -> Mask:
        """Test the fewest digits that tell this state from all others."""
        planes, others = self._all_planes, self._states - {state}
        choices = (c for n in range(len(planes)) for c in combinations(range(len(planes)), n + 1))
        digits = next(
            c for c in choices if all(any((state ^ s) >> d & 1 for d in c) for s in others)
        )
        return reduce(and_, (planes[d] if state >> d & 1 else ~planes[d] for d in digits))


def exchanged(
    first: Sequence[Mask], second: Sequence[Mask], where: Mask
) -> tuple[list[Mask], list[Mask]]:
    """Return the planes of both slots, after the pairs in `where` have swapped."""
    pairs = [(a, b, (a ^ b) & where) for a, b in zip(first, second, strict=True)]
    return [a ^ change for a, _, change in pairs], [b ^ change for _, b, change in pairs]


class Digits(NamedTuple):
    """How many binary digits a pair's number has of its own, and how many it shares."""

    own: int
    shared: int

    @classmethod
    def of(cls, circuit: Circuit) -> "Digits":
        return cls(3, 8) if threshold_count(circuit) <= _FEW_THRESHOLDS else cls(5, 0)

    @property
    def numbers(self) -> int:
        """This is how many values a number can have, and so the highest threshold."""
        return 2 ** (self.own + self.shared)

    def table(self, thresholds: Sequence[int]) -> NDArray[np.uint8]:
        """Return thresholds in the form that `Uniforms` reads."""
        own, shared = np.divmod(np.array(thresholds, np.int64), 2**self.shared)
        table = aligned_zeros((len(own), THRESHOLD_BYTES), np.uint8)
        table[:, :BYTES] = shared[:, None] ^ 0x80
        table.view(np.int64)[:, BYTES // 8] = own * BYTES
        return table


class Uniforms:
    """A uniform number for each pair of a vector. Make it outside the loop that draws."""

    def __init__(self, function: Function, digits: Digits) -> None:
        self._digits, self._words = digits, function.bits // 64
        # For each value of the own digits, where the number lies below it. So a threshold is
        # compared by a lookup, at any value.
        self._below = function.scratch((2**digits.own + 2) * BYTES)
        none = function.constant(0).repeated(self._words)
        for value in range(2**digits.own + 2):
            (self._below + value * BYTES).store(none if value < 2**digits.own else ~none)
        self._shared = Variable(none)

    def draw(self, stream: EmittedStream) -> None:
        """Draw new numbers. A random bit of 1 stands for the digit 0, and the last comes first."""
        below: list[Mask] = [0, -1]
        digits = [stream.draw() for _ in range(self._digits.own)]
        for is_zero in digits:
            below = [is_zero & mask for mask in below] + [is_zero | mask for mask in below[1:]]
        for value, mask in enumerate(below[1:-1], 1):
            (self._below + value * BYTES).store(mask)
        # The byte beside a pair's own is independent of its digits, and saves a draw.
        if self._digits.shared:
            self._shared.set(digits[0].rotated(8))

    def within(self, table: Value, term: Term) -> Mask:
        """Return where the numbers lie in a term's interval."""
        return self._under(table, term.high) ^ self._under(table, term.low)

    def _under(self, table: Value, number: int) -> Mask:
        if number == ZERO:
            return 0
        threshold = table + number * THRESHOLD_BYTES
        row = self._below + (threshold + BYTES).load()
        if not self._digits.shared:
            return row.load(U64, self._words)
        wins = self._shared.get().view(U8).less(threshold.load(U8, 8 * self._words)).view(U64)
        return row.load(U64, self._words) | ((row + BYTES).load(U64, self._words) & wins)

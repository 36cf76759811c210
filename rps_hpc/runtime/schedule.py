"""Which steps are recorded, and at what times. All arithmetic is exact."""

import math
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput

MAX_STEPS = 10**18


def _as_typed(number: float) -> Fraction:
    """Take 0.1 as a tenth, so that 3 steps of it end at 0.3."""
    exact = Fraction(number)
    return exact if exact.numerator < 2**20 else Fraction(repr(float(number)))


@dataclass(frozen=True)
class Clock:
    dt: float

    @cached_property
    def _tick(self) -> Fraction:
        return _as_typed(self.dt)

    def time(self, step: int) -> float:
        return step * self._tick.numerator / self._tick.denominator

    def times(self, steps: list[int]) -> NDArray[np.float64]:
        over, under = self._tick.as_integer_ratio()
        return np.array([step * over / under for step in steps], np.float64)

    def steps(self, span: float) -> Fraction:
        return _as_typed(span) / self._tick

    def nearest_step(self, time: float) -> int:
        return math.floor(self.steps(time) + Fraction(1, 2))

    def last_step(self, until: float) -> int:
        """Return the step nearest to `until`; at least one, if any time is to pass."""
        last = max(self.nearest_step(until), 1 if until > 0 else 0)
        if last > MAX_STEPS:
            raise BadInput(
                f"until = {until:g} takes {last:.3g} steps of dt = {self.dt:g}, and the limit is "
                f"{MAX_STEPS:.0e}. Give an earlier end, a longer dt or lower rates."
            )
        return last

    def periodic(self, every: float) -> "Periodic":
        return Periodic(*max(self.steps(every), Fraction(1)).as_integer_ratio())

    def round_interval(self, span: float) -> float:
        """Return an interval of whole steps, close to the next 1, 2 or 5 times a power of ten."""
        if span <= self.dt:
            return self.dt
        decade = 10.0 ** math.floor(math.log10(span))
        rounded = next(lead * decade for lead in (1, 2, 5, 10) if lead * decade >= 0.999 * span)
        return self.time(round(self.steps(rounded)))


@dataclass(frozen=True)
class Periodic:
    """The steps nearest to `first` plus the multiples of over/under, which is at least 1."""

    over: int
    under: int
    first: int = 0

    def _step(self, index: int) -> int:
        return self.first + (2 * index * self.over + self.under) // (2 * self.under)

    def count(self, step: int) -> int:
        """Return how many of them lie in 0 to `step`."""
        return max(0, -(-(2 * (step - self.first) + 1) * self.under // (2 * self.over)))

    def after(self, step: int) -> int:
        return self._step(self.count(step))

    def between(self, after: int, up_to: int) -> list[int]:
        return [self._step(index) for index in range(self.count(after), self.count(up_to))]

    def __contains__(self, step: int) -> bool:
        return self.after(step - 1) == step


@dataclass(frozen=True)
class Schedule:
    """The last step is recorded too, whether or not it is one of the periodic ones."""

    last: int
    series: Periodic | None
    snapshots: Periodic | None = None

    def total(self, steps: Periodic | None, after: int = -1) -> int:
        """Return how many records these steps and the last give, after the step `after`."""
        if steps is None:
            return 0
        closing = 0 if self.last in steps else 1
        return steps.count(self.last) - steps.count(after) + closing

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
    """0.1 as a tenth, so that 3 steps of it end at 0.3."""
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

    def last_step(self, until: float) -> int:
        """The step nearest to `until`; at least one, if any time is to pass."""
        last = max(math.floor(self.steps(until) + Fraction(1, 2)), int(until > 0))
        if last > MAX_STEPS:
            raise BadInput(
                f"until = {until:g} takes {last:.3g} steps of dt = {self.dt:g}, and the limit is "
                f"{MAX_STEPS:.0e}. Give an earlier end, a longer dt or lower rates."
            )
        return last

    def grid(self, every: float) -> "Grid":
        return Grid(*max(self.steps(every), Fraction(1)).as_integer_ratio())

    def round_interval(self, span: float) -> float:
        """An interval of whole steps, close to the next 1, 2 or 5 times a power of ten."""
        if span <= self.dt:
            return self.dt
        decade = 10.0 ** math.floor(math.log10(span))
        rounded = next(lead * decade for lead in (1, 2, 5, 10) if lead * decade >= 0.999 * span)
        return self.time(round(self.steps(rounded)))


@dataclass(frozen=True)
class Grid:
    """The steps nearest to the multiples of over/under, which is at least 1."""

    over: int
    under: int

    def _step(self, index: int) -> int:
        return (2 * index * self.over + self.under) // (2 * self.under)

    def count(self, step: int) -> int:
        """How many of them lie in 0 to `step`."""
        return -(-(2 * step + 1) * self.under // (2 * self.over))

    def after(self, step: int) -> int:
        return self._step(self.count(step))

    def between(self, after: int, up_to: int) -> list[int]:
        return [self._step(index) for index in range(self.count(after), self.count(up_to))]

    def __contains__(self, step: int) -> bool:
        return self.after(step - 1) == step


@dataclass(frozen=True)
class Schedule:
    """The last step is recorded too, whether or not it is on the grids."""

    last: int
    series: Grid
    snapshots: Grid | None = None

    def total(self, grid: Grid | None) -> int:
        return 0 if grid is None else grid.count(self.last) + (self.last not in grid)

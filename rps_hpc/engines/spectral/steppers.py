"""Exponential time differencing (Cox and Matthews 2002), on batches of lines in Fourier space.

For du/dt = L·u + N(u), L is taken exactly. Transforms are unscaled, so the weights of N hold
one over the number of points.
"""

from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.spectral import updates
from rps_hpc.engines.spectral.equations import Equation
from rps_hpc.engines.spectral.pencils import Pencils
from rps_hpc.engines.spectral.weights import Formula, Weights, decay, phi
from rps_hpc.simd.floats import Reals


class Stepper:
    stages: ClassVar[int]
    #: How many spectra it keeps, and how many factors it tabulates.
    spectra: ClassVar[int]
    factors: ClassVar[int]

    def __init__(self, pencils: Pencils, weights: Weights, equation: Equation, dt: float) -> None:
        self._pencils, self._weights, self._equation, self._dt = pencils, weights, equation, dt
        grid = pencils.grid
        self._dtype, self._scale, self._bound = grid.dtype, dt / grid.points, equation.bound**2
        self._spectra = [pencils.new_spectrum() for _ in range(self.spectra)]
        #: The one spectrum that lasts from step to step.
        self.memory = self._spectra[0]
        self._groups = np.arange(len(self.memory)) // grid.strip_lines
        self._table = self.tabulate(self._factors)

    def tabulate(self, formula: Formula, groups: range | None = None) -> Reals:
        """A table of factors that depend on z = L·dt."""
        return self._weights.table(lambda k2: formula(self._dt * self._equation.linear(k2)), groups)

    def multiply(
        self, target: Reals, source: Reals, table: Reals, batch: slice, *, add: bool = False
    ) -> None:
        updates.multiply(target, source, table, self._groups[batch], self._weights.entries, add)

    def begin(self, work: Reals, batch: slice) -> None:
        """Take up the unscaled spectrum of the start, and leave the state in its place."""
        groups = self._groups[batch] - self._groups[batch.start]
        mine = self._pencils.groups[self._groups[batch.start] :][: groups[-1] + 1]
        scale = self.tabulate(lambda z: [np.full_like(z, self._scale / self._dt)], mine)
        remembered = self.tabulate(lambda z: [self._remembered(z)], mine)
        updates.multiply(work, work, scale, groups, self._weights.entries, False)
        updates.multiply(self.memory[batch], work, remembered, groups, self._weights.entries, False)

    def noise_table(self) -> Reals:
        """What `add_noise` needs. Each mode gets the variance that L alone would give it."""
        return self.tabulate(lambda z: [self._noise_factor(z) * np.sqrt(phi(2 * z, 1))])

    def add_noise(self, work: Reals, noise: Reals, table: Reals, batch: slice) -> None:
        """Before each stage's update: bring in this step's increments."""
        raise NotImplementedError

    def update(self, work: Reals, batch: slice, step: int, stage: int) -> bool:
        """Turn N into the next stage's state. Returns whether that is within the bound."""
        raise NotImplementedError

    def _factors(self, z: NDArray[Any]) -> list[NDArray[Any]]:
        raise NotImplementedError

    def _remembered(self, z: NDArray[Any]) -> NDArray[Any]:
        """`memory` at the start, over the state."""
        raise NotImplementedError

    def _noise_factor(self, z: NDArray[Any]) -> Any:
        raise NotImplementedError


class Etd2(Stepper):
    """Two-step, with one evaluation of N. The first step is of first order."""

    stages, spectra, factors = 1, 1, 3

    def _factors(self, z: NDArray[Any]) -> list[NDArray[Any]]:
        old = -self._scale * phi(z, 2)
        return [decay(z, self._dtype), self._scale * phi(z, 1) - old, old]

    def _remembered(self, z: NDArray[Any]) -> NDArray[Any]:
        return decay(z, self._dtype)

    def _noise_factor(self, z: NDArray[Any]) -> Any:
        return self._scale / self._dt

    def add_noise(self, work: Reals, noise: Reals, table: Reals, batch: slice) -> None:
        # Not through N, which would be extrapolated into the next step.
        self.multiply(self.memory[batch], noise, table, batch, add=True)

    def update(self, work: Reals, batch: slice, step: int, stage: int) -> bool:
        tables = self._table, self._groups[batch], self._weights.entries
        return updates.etd2_step(work, self.memory[batch], *tables, step == 0, self._bound)


class Etdrk4(Stepper):
    stages, spectra, factors = 4, 3, 5

    def _factors(self, z: NDArray[Any]) -> list[NDArray[Any]]:
        p1, p2, p3 = (self._scale * phi(z, order) for order in (1, 2, 3))
        half = [decay(z / 2, self._dtype), self._scale / 2 * phi(z / 2, 1)]
        return [*half, p1 - 3 * p2 + 4 * p3, 2 * p2 - 4 * p3, 4 * p3 - p2]

    def _remembered(self, z: NDArray[Any]) -> NDArray[Any]:
        return np.ones_like(z)

    def _noise_factor(self, z: NDArray[Any]) -> Any:
        return 1 / (self._dt * phi(z, 1))

    def add_noise(self, work: Reals, noise: Reals, table: Reals, batch: slice) -> None:
        # As a force that is constant through the step, the reactions damp it to second order.
        self.multiply(work, noise, table, batch, add=True)

    def update(self, work: Reals, batch: slice, step: int, stage: int) -> bool:
        total, middle, late = (spectrum[batch] for spectrum in self._spectra)
        tables = self._table, self._groups[batch], self._weights.entries
        return updates.etdrk4_stage(work, total, middle, late, *tables, stage, self._bound)


STEPPERS: dict[str, type[Stepper]] = {"etd2": Etd2, "etdrk4": Etdrk4}

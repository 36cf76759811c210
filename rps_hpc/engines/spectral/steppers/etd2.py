"""The two-step method ETD2 of Cox and Matthews (2002)."""

from typing import Any

from numpy.typing import NDArray

from rps_hpc.engines.spectral.steppers.base import Stepper
from rps_hpc.engines.spectral.steppers.weights import decay, phi, weight
from rps_hpc.simd.floats import (
    Indices,
    Reals,
    all_at_most,
    filled,
    load_complex,
    load_real,
    put,
    squared_modulus,
    vector_length,
)
from rps_hpc.simd.jit import kernel


class Etd2(Stepper):
    """A second-order method that evaluates N once a step. Its first step is of first order."""

    name, version = "etd2", 1
    # This gives an error of about 2% after ten time scales of the fastest rate.
    reach = 0.125
    stages, spectra, factors = 1, 1, 3

    def weights_for(self, z: NDArray[Any]) -> list[NDArray[Any]]:
        old = -self.scale * phi(z, 2)
        return [decay(z, self.dtype), self.scale * phi(z, 1) - old, old]

    def initial_history(self, z: NDArray[Any]) -> NDArray[Any]:
        return decay(z, self.dtype)

    def noise_factor(self, z: NDArray[Any]) -> Any:
        return self.scale / self.dt

    def add_noise(self, work: Reals, noise: Reals, table: Reals, batch: slice) -> None:
        # Not through N, which would be extrapolated into the next step.
        self.multiply(self.history[batch], noise, table, batch, add=True)

    def update(self, work: Reals, batch: slice, step: int, stage: int) -> bool:
        return _step(work, self.history[batch], *self.tables(batch), step == 0, self.bound)


@kernel
def _step(
    work: Reals,
    history: Reals,
    table: Reals,
    groups: Indices,
    entries: Indices,
    first: bool,
    bound: float,
) -> bool:
    """The history is all that the next state owes to the past: decay·u + old·N."""
    within = True
    for line in range(len(work)):
        group, power = groups[line], filled(load_real(work, 0), 0)
        for cell in range(len(entries)):
            at, entry = line * work.shape[1] + cell * 2 * vector_length(work), entries[cell]
            term = load_complex(work, at)
            past = weight(table, group, entry, 2) * term
            state = load_complex(history, at) + weight(table, group, entry, 1) * term
            if first:
                state += past
            put(work, at, state)
            put(history, at, weight(table, group, entry, 0) * state + past)
            power += squared_modulus(state)
        within &= all_at_most(power, bound)
    return within

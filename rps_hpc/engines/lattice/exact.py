"""The papers' Markov chain.

A step holds a Poisson number of update attempts, so the chain is exact at its end, whatever dt is.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.attempts import BondSampler, attempt_events, sampler_for
from rps_hpc.engines.lattice.bonds import attempt_rate, bond_rates
from rps_hpc.engines.lattice.byte_state import ByteLattice, torus_shape
from rps_hpc.engines.lattice.state import States
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.jit import kernel
from rps_hpc.simd.streams import STREAM_WORDS, open_stream, store_stream
from rps_hpc.simd.vector import Words, aligned_zeros


def attempts_per_time(setup: Setup, *, swaps: bool = True) -> float:
    """Return the update attempts per unit time in the whole lattice, with or without `swaps`."""
    bonds = math.prod(torus_shape(setup.space)) * setup.space.neighbours // 2
    return float(bonds * attempt_rate(bond_rates(setup, swaps=swaps)))


@kernel
def take_steps(
    cells: States,
    sampler: BondSampler,
    height: int,
    key: Words,
    rng_state: Words,
    first: int,
    counts: NDArray[np.int64],
) -> None:
    """Take a step for each of the `counts` of attempts, beginning with step number `first`."""
    for step, count in enumerate(counts):
        store_stream(rng_state, 0, open_stream(key, first + step, 0))
        # Not a literal, for which numba would compile `attempt_events` anew.
        none = height - height
        attempt_events(cells, sampler, rng_state, count, none, height, none)


class ExactLattice(ByteLattice):
    """The engine of `method = exact`, which runs on one rank."""

    def __init__(self, comm: Comm, setup: Setup, dt: float) -> None:
        super().__init__(comm, setup, range(setup.space.shape[-2]))
        self._mean = attempts_per_time(setup) * dt
        sampler = sampler_for(self._space, bond_rates(setup), self._maps)
        key, rng_state = stream_key(self._seed, Purpose.EVENTS), aligned_zeros(STREAM_WORDS)
        self._arguments = self._flat, sampler, self._height, key, rng_state

    def _step(self, steps: range) -> None:
        take_steps(*self._arguments, steps.start, event_counts(self._seed, self._mean, steps))

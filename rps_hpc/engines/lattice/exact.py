"""The papers' Markov chain.

A step holds a Poisson number of visits, so the chain is exact at its end, whatever dt is.
"""

import math

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.bonds import bond_rates, visit_rate
from rps_hpc.engines.lattice.cells import CellLattice, torus_shape
from rps_hpc.engines.lattice.sites import States
from rps_hpc.engines.lattice.visits import Visits, visit, visits_for
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.jit import kernel
from rps_hpc.simd.streams import STREAM_WORDS, open_stream, park
from rps_hpc.simd.vector import Words, aligned_zeros


def visits_per_time(setup: Setup, *, swaps: bool = True) -> float:
    bonds = math.prod(torus_shape(setup.space)) * setup.space.neighbours // 2
    return float(bonds * visit_rate(bond_rates(setup, swaps=swaps)))


@kernel
def take_steps(
    cells: States,
    visits: Visits,
    height: int,
    key: Words,
    parked: Words,
    first: int,
    counts: NDArray[np.int64],
) -> None:
    for step, count in enumerate(counts):
        park(parked, 0, open_stream(key, first + step, 0))
        # Not a literal, for which numba would compile `visit` anew.
        none = height - height
        visit(cells, visits, parked, count, none, height, none)


class ExactLattice(CellLattice):
    def __init__(self, comm: Comm, setup: Setup, dt: float) -> None:
        super().__init__(comm, setup, range(setup.space.shape[-2]))
        self._mean = visits_per_time(setup) * dt
        self._arguments = (
            *(self._flat, visits_for(self._space, bond_rates(setup), self._maps), self._height),
            *(stream_key(self._seed, Purpose.EVENTS), aligned_zeros(STREAM_WORDS)),
        )

    def _step(self, steps: range) -> None:
        take_steps(*self._arguments, steps.start, event_counts(self._seed, self._mean, steps))

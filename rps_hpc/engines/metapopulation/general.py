"""Both methods for any model on any grid.

`split` cuts the chain into links. A link is two neighbouring rows, with the bonds between them and
half the rate of all that happens within either row. Links of one colour share no row, so each is
solved exactly on its own, and only the colours' taking turns is an error.
"""

import math

import numpy as np

from rps_hpc.engines.metapopulation.general_attempts import (
    SCRATCH_WORDS,
    SEAM,
    PatchGrid,
    any_event,
    run_chain,
    run_links,
)
from rps_hpc.engines.metapopulation.general_state import PatchState, row_shape
from rps_hpc.engines.metapopulation.outcomes import Outcomes, outcomes_of
from rps_hpc.engines.metapopulation.split import rows_of
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.poisson import poisson_table
from rps_hpc.simd.vector import aligned_zeros

# A slot's swaps with the next row in one sweep. Diffusion falls short by a third of its square.
_CROSSINGS = 1 / 8
_REACTIONS = 1 / 4
# Signals and checkpoints wait for the end of a step.
_CHAIN_ATTEMPTS = 2**24


def is_one_chain(setup: Setup) -> bool:
    """Return whether the system is solved exactly. A single row is, as it has nothing to split."""
    return setup.method.name == "exact" or setup.space.shape[-2] == 1


def _row_attempts(setup: Setup, table: Outcomes) -> float:
    per_slot = table.inside + table.across * setup.space.neighbours / 2
    return math.prod(row_shape(setup.space)) * setup.space.capacity * per_slot


def attempts_per_time(setup: Setup, table: Outcomes) -> float:
    """Return the attempts per unit time in the whole system. Edges add one row of walls to it."""
    height = setup.space.shape[-2]
    rows = height if setup.space.edges == "periodic" else height + 1
    return rows * _row_attempts(setup, table)


def longest_sweep(setup: Setup, table: Outcomes) -> float:
    """Return the longest time that one sweep may last, at the stated accuracy."""
    crossing = sum(y for _, y, _ in setup.space.bonds(0)) * table.across
    speed = max(crossing / _CROSSINGS, table.inside / _REACTIONS)
    if is_one_chain(setup):
        speed = max(speed, attempts_per_time(setup, table) / _CHAIN_ATTEMPTS)
    return 1 / speed if speed else math.inf


def sweeps_in(dt: float, longest: float) -> int:
    """Return the number of sweeps, each at most `longest`, that make a step of `dt`."""
    return max(1, math.ceil(dt / longest))


def _passes(ring: int) -> list[tuple[int, float]]:
    """Return colours with their shares of a sweep, in a symmetric order (Strang)."""
    half = [(0, 0.5), (SEAM, 0.5)] if ring % 2 else [(0, 0.5)]
    return [*half, (1, 1.0), *reversed(half)]


def _shared_colours(height: int, ring: int, ranks: int) -> set[int]:
    """Return the colours of the links that need halos."""
    inner = {rows_of(height, rank, ranks)[-1] % 2 for rank in range(ranks - 1)}
    return inner | {SEAM if ring % 2 else 1} if ring else inner


class GeneralPatches(PatchState):
    """The engine of both methods for any model."""

    def __init__(self, comm: Comm, setup: Setup, dt: float) -> None:
        space, table = setup.space, outcomes_of(setup)
        height, self._whole = space.shape[-2], is_one_chain(setup)
        # PapersSplit has the same rows, since a change of rates may trade one engine for the other.
        super().__init__(comm, setup, rows_of(height, comm.rank, comm.size))
        ring = height if space.edges == "periodic" else 0
        self._grid, self._table = self._patch_grid(ring), table
        self._key = stream_key(setup.method.seed, Purpose.EVENTS if self._whole else Purpose.SWEEPS)
        self._scratch = aligned_zeros(SCRATCH_WORDS)
        self._sweeps = sweeps_in(dt, longest_sweep(setup, table))
        rate = attempts_per_time(setup, table) if self._whole else _row_attempts(setup, table)
        self._poisson = {s: poisson_table(s * rate * dt / self._sweeps) for s in (0.5, 1.0)}
        self._passes, self._shared = _passes(ring), _shared_colours(height, ring, comm.size)

    def advance(self, steps: range) -> None:
        first, last = steps.start * self._sweeps, steps.stop * self._sweeps
        fixed = self._grid, self._table, self._key, self._scratch
        if self._whole:
            run_chain(*fixed, self._poisson[1.0], first, last)
            return
        for sweep in range(first, last):
            for index, (colour, share) in enumerate(self._passes):
                if colour in self._shared:
                    self.exchange_halos(self.counts)
                run_links(*fixed, self._poisson[share], sweep, index, colour)

    def frozen(self) -> bool:
        self.exchange_halos(self.counts)
        return not self.comm.any(any_event(self._grid, self._table))

    def _patch_grid(self, ring: int) -> PatchGrid:
        rows, depth, width, states = self.counts.shape
        return PatchGrid(
            counts=self.counts.reshape(-1, states),
            maps=self.maps.reshape(len(self.maps), rows * depth * width),
            bonds=np.array([self._space.bonds(y) for y in (0, 1)], np.int64),
            capacity=self._space.capacity,
            depth=depth,
            width=width,
            start=self.rows.start,
            rows=len(self.rows),
            ring=ring,
            whole=self._whole,
            closed=self._whole and ring > 0,
        )

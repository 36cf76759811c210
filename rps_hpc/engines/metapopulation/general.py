"""Both methods for any model on any grid.

`split` cuts the chain into links. A link is two neighbouring rows, with the bonds between them and
half the rate of all that happens within either row. Links of one colour share no row, so each is
solved exactly on its own, and only the colours' taking turns is an error.
"""

import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.environment import Subdomain
from rps_hpc.engines.metapopulation.general_attempts import (
    SCRATCH_WORDS,
    SEAM,
    PatchGrid,
    any_event,
    run_chain,
    run_links,
)
from rps_hpc.engines.metapopulation.outcomes import Outcomes, outcomes_of
from rps_hpc.engines.metapopulation.papers_state import Counts, sampled, snapshot_layout
from rps_hpc.engines.metapopulation.split import rows_of
from rps_hpc.initial.patterns import Pattern
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.poisson import poisson_table
from rps_hpc.simd.vector import aligned_zeros

# Narrow rows are sampled together, as a generator costs more than a few patches.
_SAMPLED_PATCHES = 1024
# A slot's swaps with the next row in one sweep. Diffusion falls short by a third of its square.
_CROSSINGS = 1 / 8
_REACTIONS = 1 / 4
# Signals and checkpoints wait for the end of a step.
_CHAIN_ATTEMPTS = 2**24


def row_shape(space: Space) -> tuple[int, int]:
    """Return the (z, x) shape of a row. An axis with edges gets one wall, for both of its ends."""
    *layers, _, width = space.shape
    wall = 0 if space.edges == "periodic" else 1
    return layers[0] + wall if layers else 1, width + wall if space.dimensions > 1 else width


def held_bytes(setup: Setup, ranks: int) -> int:
    """Return the bytes of the counts and the maps on all ranks, with their halos."""
    depth, width = row_shape(setup.space)
    patches = (setup.space.shape[-2] + 2 * ranks) * depth * width
    return patches * (2 * setup.model.states + 4 * len(setup.space.maps))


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


class GeneralPatches:
    """The engine of both methods for any model.

    It holds `counts[row, z, x, state]` and `maps[number, row, z, x]`, with a halo row on each side.
    A patch without slots is a wall: it lies beyond an edge, or outside the habitat.
    """

    def __init__(self, comm: Comm, setup: Setup, dt: float) -> None:
        space, table = setup.space, outcomes_of(setup)
        height, self._whole = space.shape[-2], is_one_chain(setup)
        # PapersSplit has the same rows, since a change of rates may trade one engine for the other.
        self.comm, self.rows = comm, rows_of(height, comm.rank, comm.size)
        self._space, self._seed = space, setup.method.seed
        self._domain = Subdomain(comm, space, self.rows, halo=1)
        shape = (len(self.rows) + 2, *row_shape(space))
        self.counts = np.zeros((*shape, setup.model.states), np.uint16)
        self.maps = np.zeros((len(space.maps), *shape), np.float32)
        self._layout, self._living = snapshot_layout(setup.model.species, space), 0
        ring = height if space.edges == "periodic" else 0
        self._grid, self._table = self._patch_grid(ring), table
        self._key = stream_key(self._seed, Purpose.EVENTS if self._whole else Purpose.SWEEPS)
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
                    self._exchange_halos(self.counts)
                run_links(*fixed, self._poisson[share], sweep, index, colour)

    def is_absorbing(self) -> bool:
        self._exchange_halos(self.counts)
        return not self.comm.any(any_event(self._grid, self._table))

    def begin(self, start: Start) -> None:
        if not self._living:
            self._load_environment(None)
        with together(self.comm):
            blocks = start.blocks(self.rows) if isinstance(start, Field) else self._sample(start)
            for rows, counts in blocks:
                patches, habitat = self._states(rows), self._habitat(rows)
                patches[1:] = counts * habitat
                patches[0] = (self._space.capacity - counts.sum(axis=0)) * habitat

    def observe(self) -> Observation:
        totals = np.einsum("yzxs->s", self.counts[1:-1], dtype=np.int64)
        return {"density": self.comm.total(totals[1:]) / (self._living * self._space.capacity)}

    def snapshot(self) -> Field:
        return Field(self._layout, self.rows, lambda rows: self._states(rows)[1:].copy())

    def save(self) -> Mapping[str, Field]:
        environment = self._domain.saved_environment(self.maps, self._habitat)
        return {"counts": self.snapshot(), **environment}

    def restore(self, saved: Mapping[str, Field]) -> None:
        self._load_environment(saved)
        self.begin(saved["counts"])

    def _exchange_halos(self, array: NDArray[Any]) -> None:
        """Collective. Refresh an array's first and last row from the neighbouring ranks."""
        self.comm.shift(array[-2], array[0], 1)
        self.comm.shift(array[1], array[-1], -1)
        if self._space.edges != "periodic":
            if self.comm.rank == 0:
                array[0] = 0
            if self.comm.rank == self.comm.size - 1:
                array[-1] = 0

    def _load_environment(self, saved: Mapping[str, Field] | None) -> None:
        def set_habitat(rows: range, mask: Any) -> None:
            patches = self._states(rows)
            patches[0], patches[1:] = mask * np.uint16(self._space.capacity), 0

        self._living = self._domain.load_environment(self.maps, set_habitat, saved)
        for values in self.maps:
            self._exchange_halos(values)

    def _states(self, rows: range) -> Counts:
        return np.moveaxis(self._domain.window(self.counts, rows), -1, 0)

    def _habitat(self, rows: range) -> NDArray[np.uint8]:
        return np.asarray(self._states(rows).any(axis=0), np.uint8)

    def _sample(self, pattern: Pattern) -> Iterator[tuple[range, Counts]]:
        """Sample in blocks that do not depend on the ranks, and yield this rank's part of each."""
        height, capacity = self._space.shape[-2], self._space.capacity
        tall = max(1, _SAMPLED_PATCHES * height // self._space.sites)
        for top in range(self.rows.start // tall * tall, self.rows.stop, tall):
            block = range(top, min(top + tall, height))
            mine = slice(max(0, self.rows.start - top), self.rows.stop - top)
            yield block[mine], sampled(pattern, block, capacity, self._seed)[..., mine, :]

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

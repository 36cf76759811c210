"""One rank's patches in any space: all that the general engine does apart from stepping."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.environment import Subdomain
from rps_hpc.engines.metapopulation.papers_state import Counts, sampled, snapshot_layout
from rps_hpc.initial.patterns import Pattern
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field

# Narrow rows are sampled together, as a generator costs more than a few patches.
_SAMPLED_PATCHES = 1024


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


class PatchState:
    """It holds `counts[row, z, x, state]` and `maps[number, row, z, x]`, with two halo rows.

    A patch without slots is a wall: it lies beyond an edge, or outside the habitat.
    """

    def __init__(self, comm: Comm, setup: Setup, rows: range) -> None:
        self.comm, self.rows, self._space, self._seed = comm, rows, setup.space, setup.method.seed
        self._domain = Subdomain(comm, setup.space, rows, halo=1)
        shape = (len(rows) + 2, *row_shape(self._space))
        self.counts = np.zeros((*shape, setup.model.states), np.uint16)
        self.maps = np.zeros((len(setup.space.maps), *shape), np.float32)
        self._layout, self._living = snapshot_layout(setup.model.species, self._space), 0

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

    def exchange_halos(self, array: NDArray[Any]) -> None:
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
            self.exchange_halos(values)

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

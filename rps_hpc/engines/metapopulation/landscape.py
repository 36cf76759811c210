"""One rank's patches in any space: all that the general engine does apart from stepping."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.environment import open_environment, saved_environment
from rps_hpc.engines.metapopulation.patches import Counts, sampled, snapshot_layout
from rps_hpc.errors import BadInput
from rps_hpc.initial.patterns import Pattern
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field

# Narrow rows are sampled together, as a generator costs more than a few patches.
_SAMPLED_PATCHES = 1024


def row_shape(space: Space) -> tuple[int, int]:
    """(z, x). An axis with edges gets one wall, which then stands at both of its ends."""
    *layers, _, width = space.shape
    walled = space.edges != "periodic"
    return layers[0] + walled if layers else 1, width + (walled and space.dimensions > 1)


def held_bytes(setup: Setup, ranks: int) -> int:
    depth, width = row_shape(setup.space)
    patches = (setup.space.shape[-2] + 2 * ranks) * depth * width
    return patches * (2 * setup.model.states + 4 * len(setup.space.maps))


class Landscape:
    """`counts[row, z, x, state]` and `maps[number, row, z, x]`, with a halo row on each side.

    A patch without slots is a wall: it lies beyond an edge, or outside the habitat.
    """

    def __init__(self, comm: Comm, setup: Setup, rows: range) -> None:
        self.comm, self.setup, self.rows, self._space = comm, setup, rows, setup.space
        shape = (len(rows) + 2, *row_shape(self._space))
        self.counts = np.zeros((*shape, setup.model.states), np.uint16)
        self.maps = np.zeros((len(setup.space.maps), *shape), np.float32)
        self._layout, self._living = snapshot_layout(setup.model.species, self._space), 0

    def begin(self, start: Start) -> None:
        if not self._living:
            with together(self.comm):
                terrain = open_environment(self.setup)
            self._survey(terrain)
        with together(self.comm):
            blocks = start.blocks(self.rows) if isinstance(start, Field) else self._sample(start)
            for rows, counts in blocks:
                patches, habitat = self._states(rows), self._habitat(rows)
                patches[1:] = counts * habitat
                patches[0] = (self.setup.space.capacity - counts.sum(axis=0)) * habitat

    def observe(self) -> Observation:
        totals = np.einsum("yzxs->s", self.counts[1:-1], dtype=np.int64)
        return {"density": self.comm.total(totals[1:]) / (self._living * self.setup.space.capacity)}

    def snapshot(self) -> Field:
        return Field(self._layout, self.rows, lambda rows: self._states(rows)[1:].copy())

    def save(self) -> Mapping[str, Field]:
        maps = [partial(self._window, scales) for scales in self.maps]
        terrain = saved_environment(self.setup, self.rows, self._habitat, maps)
        return {"counts": self.snapshot(), **terrain}

    def restore(self, saved: Mapping[str, Field]) -> None:
        self._survey(saved)
        self.begin(saved["counts"])

    def exchange_halos(self, array: NDArray[Any]) -> None:
        """Collective."""
        self.comm.shift(array[-2], array[0], 1)
        self.comm.shift(array[1], array[-1], -1)
        if self._space.edges != "periodic":
            if self.comm.rank == 0:
                array[0] = 0
            if self.comm.rank == self.comm.size - 1:
                array[-1] = 0

    def _survey(self, terrain: Mapping[str, Field]) -> None:
        """Collective. Leaves the habitat vacant, and reads the maps."""
        living = 0
        with together(self.comm):
            for rows in self._layout.blocks(self.rows):
                patches = self._states(rows)
                patches[...] = 0
                patches[0] = terrain["habitat"].read(rows) if self.setup.space.habitat else 1
                living += int(np.count_nonzero(patches[0]))
                patches[0] *= np.uint16(self.setup.space.capacity)
                for key, scales in zip(self.setup.space.maps, self.maps, strict=True):
                    self._window(scales, rows)[...] = terrain[key].read(rows)
        for scales in self.maps:
            self.exchange_halos(scales)
        self._living = int(self.comm.total(living))
        if not self._living:
            raise BadInput(
                f"habitat = {self.setup.space.habitat!r} has no patch. Mark some with 1 or white."
            )

    def _window(self, array: NDArray[Any], rows: range) -> NDArray[Any]:
        """The real patches of these rows, with the axes of a snapshot first."""
        *layers, _, width = self._space.shape
        top = rows.start - self.rows.start + 1
        part = array[top : top + len(rows), :, :width]
        return part[:, : layers[0]].swapaxes(0, 1) if layers else part[:, 0]

    def _states(self, rows: range) -> Counts:
        return np.moveaxis(self._window(self.counts, rows), -1, 0)

    def _habitat(self, rows: range) -> NDArray[np.uint8]:
        return np.asarray(self._states(rows).any(axis=0), np.uint8)

    def _sample(self, pattern: Pattern) -> Iterator[tuple[range, Counts]]:
        """In blocks that do not depend on the ranks, cut to this rank's rows."""
        height, seed = self._space.shape[-2], self.setup.method.seed
        tall = max(1, _SAMPLED_PATCHES * height // self._space.sites)
        for top in range(self.rows.start // tall * tall, self.rows.stop, tall):
            block = range(top, min(top + tall, height))
            mine = slice(max(0, self.rows.start - top), self.rows.stop - top)
            yield (
                block[mine],
                sampled(pattern, block, self.setup.space.capacity, seed)[..., mine, :],
            )

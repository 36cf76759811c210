"""Any lattice as a torus of bytes, ordered (y, z, x). Edges that do not wrap are rows of walls."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Start
from rps_hpc.engines.environment import open_environment, saved_environment
from rps_hpc.engines.lattice.bonds import WALL
from rps_hpc.engines.lattice.sites import Lattice, States
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field, Layout
from rps_hpc.simd.jit import kernel
from rps_hpc.simd.vector import (
    BYTES,
    aligned_zeros,
    bytes_of,
    count_bits,
    load,
    splat,
    sum_across,
    view,
)


def torus_shape(space: Space) -> tuple[int, int, int]:
    """(y, z, x). Walls bring an axis to an even length, which needs no seam."""
    *layers, height, width = space.shape
    walled = 0 if space.edges == "periodic" else space.dimensions
    y, x, z = (
        length + 2 - length % 2 if axis < walled else length
        for axis, length in enumerate((height, width, *(layers or [1])))
    )
    return y, z, x


@kernel
def count_state(cells: States, length: int, state: int) -> int:
    total = splat(np.uint64(0))
    for at in range(0, length, BYTES):
        inside = ~np.uint64(0) >> np.uint64(max(0, BYTES - length + at))
        total += count_bits(view((load(cells, at) == state) & bytes_of(inside), np.uint64))
    return sum_across(total) // np.uint64(8)


class CellLattice(Lattice):
    """Keeps its own rows, and room for one more."""

    def __init__(self, comm: Comm, setup: Setup, rows: range) -> None:
        super().__init__(comm, setup, rows)
        self._torus = height, depth, width = torus_shape(self._space)
        self._height = (height if comm.rank == comm.size - 1 else rows.stop) - rows.start
        shape = (self._height + 1, depth, width)
        # Vectors may overrun the last row.
        self._flat = aligned_zeros(int(np.prod(shape)) + 2 * BYTES, np.uint8)
        self._cells = self._flat[: -2 * BYTES].reshape(shape)
        self._cells[...] = WALL
        self._maps = np.zeros((len(setup.space.maps), *shape), np.float32)
        self._surveyed = False

    def _window(self, array: NDArray[Any], rows: range) -> NDArray[Any]:
        """The real sites of these rows, with the axes of a snapshot."""
        *layers, _, width = self._space.shape
        part = array[rows.start - self._rows.start : rows.stop - self._rows.start, :, :width]
        return part[:, : layers[0]].swapaxes(0, 1) if layers else part[:, 0]

    def _survey(self, terrain: Mapping[str, Field]) -> None:
        """Collective. Clears the habitat, and reads the maps."""
        living = 0
        with together(self._comm):
            for rows in self.snapshot().layout.blocks(self._rows):
                cells = self._window(self._cells, rows)
                cells[...] = (
                    WALL * (1 - terrain["habitat"].read(rows)) if "habitat" in terrain else 0
                )
                living += int(np.count_nonzero(cells == 0))
                for key, scales in zip(self._setup.space.maps, self._maps, strict=True):
                    self._window(scales, rows)[...] = terrain[key].read(rows)
        for scales in self._maps:
            self._comm.shift(scales[0], scales[-1], -1)
        self._living, self._surveyed = int(self._comm.total(living)), True

    def begin(self, start: Start) -> None:
        if not self._surveyed:
            with together(self._comm):
                terrain = open_environment(self._setup)
            self._survey(terrain)
        super().begin(start)

    def restore(self, saved: Mapping[str, Field]) -> None:
        self._survey(saved)
        super().restore(saved)

    def save(self) -> Mapping[str, Field]:
        def habitat(rows: range) -> NDArray[np.uint8]:
            return (self._window(self._cells, rows) != WALL).view(np.uint8)

        maps = [partial(self._window, scales) for scales in self._maps]
        return {**super().save(), **saved_environment(self._setup, self._rows, habitat, maps)}

    def _read(self, rows: range) -> States:
        return self._window(self._cells, rows) & np.uint8(WALL - 1)

    def _write(self, rows: range, states: States) -> None:
        cells = self._window(self._cells, rows)
        np.copyto(cells, states, where=cells != WALL)

    def _count(self) -> NDArray[np.int64]:
        length, species = self._cells[:-1].size, range(1, self._setup.model.species + 1)
        return np.array([count_state(self._flat, length, state) for state in species], np.int64)

    def _boxed(self, array: NDArray[Any], top: int, stop: int) -> NDArray[Any]:
        return array[top - self._rows.start : stop - self._rows.start].swapaxes(0, 1)

    def _lines(self) -> Field:
        height, depth, width = self._torus
        return Field(
            Layout((depth, height, width), self._cells.dtype),
            range(self._rows.start, self._rows.start + self._height),
            lambda rows: self._boxed(self._cells, rows.start, rows.stop),
        )

    def _scales(self, number: int, rows: range) -> NDArray[np.float32]:
        return self._boxed(self._maps[number - 1], rows.start, rows.stop + 1)

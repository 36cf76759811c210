"""Any lattice as a torus of bytes, ordered (y, z, x). Edges that do not wrap are rows of walls."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Start
from rps_hpc.engines.environment import Subdomain
from rps_hpc.engines.lattice.bonds import WALL
from rps_hpc.engines.lattice.state import Lattice, States
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm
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
    """Return the (y, z, x) shape with walls, which give an axis an even length and so no seam."""
    *layers, height, width = space.shape
    walled = 0 if space.edges == "periodic" else space.dimensions
    y, x, z = (
        length + 2 - length % 2 if axis < walled else length
        for axis, length in enumerate((height, width, *(layers or [1])))
    )
    return y, z, x


@kernel
def count_state(cells: States, length: int, state: int) -> int:
    """Count the sites in this `state` among the first `length`."""
    total = splat(np.uint64(0))
    for at in range(0, length, BYTES):
        inside = ~np.uint64(0) >> np.uint64(max(0, BYTES - length + at))
        total += count_bits(view((load(cells, at) == state) & bytes_of(inside), np.uint64))
    return sum_across(total) // np.uint64(8)


class ByteLattice(Lattice):
    """A lattice that keeps its own rows at one byte a site, and one halo row after them."""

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
        self._domain = Subdomain(comm, setup.space, rows, halo=0)
        self._has_environment = False

    def _window(self, rows: range) -> States:
        return self._domain.window(self._cells, rows)

    def _load_environment(self, saved: Mapping[str, Field] | None) -> None:
        def set_habitat(rows: range, mask: Any) -> None:
            self._window(rows)[...] = np.where(mask, np.uint8(0), np.uint8(WALL))

        self._living = self._domain.load_environment(self._maps, set_habitat, saved)
        for values in self._maps:
            self._comm.shift(values[0], values[-1], -1)
        self._has_environment = True

    def begin(self, start: Start) -> None:
        if not self._has_environment:
            self._load_environment(None)
        super().begin(start)

    def restore(self, saved: Mapping[str, Field]) -> None:
        self._load_environment(saved)
        super().restore(saved)

    def save(self) -> Mapping[str, Field]:
        def habitat(rows: range) -> NDArray[np.uint8]:
            return (self._window(rows) != WALL).view(np.uint8)

        return {**super().save(), **self._domain.saved_environment(self._maps, habitat)}

    def _read(self, rows: range) -> States:
        return self._window(rows) & np.uint8(WALL - 1)

    def _write(self, rows: range, states: States) -> None:
        cells = self._window(rows)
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

"""A box, cut into pencils on a two-dimensional grid of ranks.

The ranks of a row share some planes, and treat each as a rectangle: they own bands, then strips.
The ranks of a column share some strips: they own planes, then some ky. So a line along x, y or z
is always whole on one rank, and no exchange involves more than a row or a column.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.spectral.decomposition.grid import SpectralGrid, pieces
from rps_hpc.engines.spectral.decomposition.pencils import Layer, Pencils, open_transpose
from rps_hpc.engines.spectral.fft.transform import open_transform
from rps_hpc.parallel import Comm, share
from rps_hpc.parallel.process_grid import grid_groups
from rps_hpc.parallel.transposes import Transpose
from rps_hpc.simd.floats import Indices, Reals


def process_grid(grid: SpectralGrid, ranks: int) -> tuple[int, int]:
    """Return the ranks of a row and of a column. Slabs, which save an exchange, win a tie."""

    def largest_share(count: int, among: int) -> float:
        return -(-count // among) / count

    def busiest(shape: tuple[int, int]) -> float:
        row, column = shape
        bands, strips = largest_share(grid.bands, row), largest_share(grid.strips, row)
        planes, kys = largest_share(grid.planes, column), largest_share(grid.height, column)
        return round(bands * planes + strips * planes + strips * kys, 12)

    return min(((n, ranks // n) for n in range(1, ranks + 1) if ranks % n == 0), key=busiest)


class BoxPencils(Pencils):
    """Pencils whose lines run along z, and go by ky, strip and field. Making them is collective."""

    def __init__(self, comm: Comm, grid: SpectralGrid, choice: str, *, sharing: bool) -> None:
        # Columns are consecutive ranks, so that the rows of a snapshot go in the order of ranks.
        self._row, self.column = grid_groups(comm, process_grid(grid, comm.size)[1])
        super().__init__(self._row, grid, choice, sharing=sharing)
        self.comm, self.along_y = comm, self.transform
        self.transform = open_transform(grid.planes, grid.dtype, choice)
        self.planes = self.part(range(grid.planes))
        #: This rank's cells of a line that is transformed along y.
        self.kys = self.part(range(grid.height))
        self.line_length = grid.depth_length

    def part(self, items: range, rank: int | None = None) -> range:
        """Return the items that fall to one rank of this column, by default to this one."""
        mine = share(len(items), self.column.rank if rank is None else rank, self.column.size)
        return items[mine.start : mine.stop]

    @property
    def group_modes(self) -> list[Indices]:
        kx, ky = self.grid.modes(self.strips), self.along_y.order[self.kys.start : self.kys.stop]
        return [np.tile(kx, (len(ky), 1)), ky.repeat(kx.size).reshape(-1, self.grid.elements)]

    def _start(self, layer: Layer, bands: range) -> int:
        before = bands.start // self.grid.bands - self.planes.start
        width = layer.transpose.spans.shape[1] // len(self.planes)
        return before * width + super()._start(layer, self.grid.within_plane(bands))

    def _open_transpose(self) -> Transpose:
        grid, lines = self.grid, len(self.strips) * self.grid.strip_lines
        if self._sharing and self.comm.size > 1:
            from rps_hpc.parallel.transposes_mpi import nodes_can_share

            # Rows and columns that each checked for themselves would count on the same memory.
            self._sharing = nodes_can_share(self.comm, grid.plane_bytes + grid.depth_bytes)
        planes = self.plane_transpose(self._row)
        depths = self._exchange(
            range(grid.height), lines, grid.planes, grid.cell, grid.dtype, self.line_length
        )
        return _TwoExchanges(self, planes, depths)

    def _exchange(
        self,
        items: range,
        lines: int,
        cells: int,
        cell: int,
        dtype: np.dtype[Any],
        length: int | None = None,
    ) -> Transpose:
        """Collective. Open a transpose in the column, between owning items of `lines` and cells.

        Without the `length` of a line, it is for one use, and not worth a shared window.
        """
        ranks = range(self.column.size)
        owned = [self.part(range(len(items)), rank) for rank in ranks]
        spans = [self.part(range(cells), rank) for rank in ranks]
        return open_transpose(
            self.column,
            (len(items) * lines, length or cells * cell),
            dtype,
            lines=[range(some.start * lines, some.stop * lines) for some in owned],
            spans=[range(some.start * cell, some.stop * cell) for some in spans],
            sharing=self._sharing and length is not None,
        )

    def regrouping(
        self, items: range, cells: int, cell: tuple[int, int], dtype: np.dtype[Any]
    ) -> tuple[Transpose, NDArray[Any], NDArray[Any]]:
        """Collective. Return an exchange within the column, and its two sides, by item and cell.

        The first has all items and this rank's cells; the second, its items and all cells.
        """
        exchange = self._exchange(items, 1, cells, cell[0] * cell[1], dtype)
        return (
            exchange,
            exchange.spans.reshape(len(items), len(self.part(range(cells))), *cell),
            exchange.lines.reshape(len(self.part(items)), cells, *cell),
        )


class _TwoExchanges(Transpose):
    """A transpose from bands to lines along z, by way of the transform along y."""

    def __init__(self, pencils: BoxPencils, planes: Transpose, depths: Transpose) -> None:
        grid, mine = pencils.grid, len(pencils.planes)
        spans = planes.spans.reshape(grid.columns_shape[0], mine * planes.spans.shape[1])
        super().__init__(depths.lines, spans, planes.start)
        self.kind = planes.kind if depths.kind == "none" else depths.kind
        self._pencils, self._planes, self._depths = pencils, planes, depths
        lines = len(pencils.strips) * grid.strip_lines
        cells = depths.spans[:, depths.start : depths.start + mine * grid.cell]
        by_line = cells.reshape(grid.height, lines, mine, grid.cell).transpose(1, 2, 0, 3)
        #: Batches of lines along y, each with its cells, and their places in lines along z.
        self._batches: list[tuple[Reals, Reals, Reals]] = []
        for line in range(lines):
            for some in pieces(range(mine), grid.batch(1, grid.height)):
                along_y = planes.lines[line * mine + some.start : line * mine + some.stop]
                own = along_y.reshape(len(some), -1, grid.cell)[:, : grid.height]
                self._batches.append((along_y, own, by_line[line, some.start : some.stop]))

    def to_lines(self) -> None:
        self._planes.to_lines()
        for lines, cells, places in self._batches:
            self._pencils.along_y.forward(lines, self._pencils.nothing)
            places[...] = cells
        self._depths.to_lines()

    def to_spans(self) -> None:
        self._depths.to_spans()
        for lines, cells, places in self._batches:
            cells[...] = places
            self._pencils.along_y.inverse(lines, self._pencils.nothing)
            self._pencils.clear_padding(lines)
        self._planes.to_spans()

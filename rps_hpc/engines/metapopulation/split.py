"""The split method: ranks own rows, and trade halos before each pass that crosses between them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.metapopulation import split_8bit, split_16bit
from rps_hpc.engines.metapopulation.papers_state import PapersState
from rps_hpc.engines.metapopulation.papers_system import PapersSystem
from rps_hpc.engines.metapopulation.split_attempts import ELEMENTS, AttemptTables, Cells
from rps_hpc.engines.metapopulation.split_schedule import (
    Pass,
    PassKind,
    compensated,
    sweep_orders,
    sweeps_per_step,
)
from rps_hpc.engines.metapopulation.split_thresholds import (
    draw_for,
    poisson_tails,
    reaction_thresholds,
    swap_thresholds,
)
from rps_hpc.parallel import Comm, share
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.jit import inlined, kernel, routine, vector_bits
from rps_hpc.simd.vector import BITS, Vector, aligned_zeros, counting, load, store, view

SPECIES = 3
#: After the rows and their two halos come two that hold the ends of bonds along x.
EXTRA_ROWS = 4
# Part of the address of a random stream: more than the passes of any sweep.
_PASSES = 16


class PatchSlab(NamedTuple):
    """The global rows from `start` up to `stop`, of `height`. Each has `size` patches."""

    size: int
    height: int
    start: int
    stop: int


def row_stride(size: int) -> int:
    """Return the cells for one species of one row, padded to read two vectors at any column."""
    return -(-size // ELEMENTS) * ELEMENTS + 2 * ELEMENTS


@inlined
def _react(
    cells: Cells, row: int, count: int, tables: AttemptTables, tail: int, sweep: int, block: int
) -> None:
    if tables.in_bytes:
        split_8bit.react(cells, row, count, tables, tail, sweep, block)
    else:
        split_16bit.react(cells, row, count, tables, tail, sweep, block)


@inlined
def _swap(
    cells: Cells,
    row: int,
    to: int,
    count: int,
    tables: AttemptTables,
    tail: int,
    sweep: int,
    block: int,
) -> None:
    if tables.in_bytes:
        split_8bit.swap(cells, row, to, count, tables, tail, sweep, block)
    else:
        split_16bit.swap(cells, row, to, count, tables, tail, sweep, block)


@inlined
def _first(count: int) -> Vector:
    """Return a mask of the first `count` elements."""
    elements = view(counting() * 0x0004000400040004 + 0x0003000200010000, np.uint16)
    return elements < max(0, min(count, ELEMENTS))


@inlined
def _cross(a: Vector, b: Vector) -> tuple[Vector, Vector]:
    """Return the even elements of both vectors, and the odd ones. Done twice, it undoes itself."""
    a, b = view(a, np.uint32), view(b, np.uint32)
    return view((a & 0xFFFF) | (b << 16), np.uint16), view((a >> 16) | (b & ~0xFFFF), np.uint16)


@routine
def _unzip(cells: Cells, row: int, count: int, left: int, right: int) -> None:
    """Distribute `count` cells to the two ends of their bonds."""
    for x in range(0, count, 2 * ELEMENTS):
        a, b = load(cells, row + x), load(cells, row + x + ELEMENTS)
        a, b = _cross(a & _first(count - x), b & _first(count - x - ELEMENTS))
        store(cells, left + x // 2, a)
        store(cells, right + x // 2, b)


@routine
def _zip(cells: Cells, row: int, count: int, left: int, right: int) -> None:
    for x in range(0, count, 2 * ELEMENTS):
        a, b = _cross(load(cells, left + x // 2), load(cells, right + x // 2))
        store(cells, row + x, a | (load(cells, row + x) & ~_first(count - x)))
        store(
            cells,
            row + x + ELEMENTS,
            b | (load(cells, row + x + ELEMENTS) & ~_first(count - x - ELEMENTS)),
        )


@inlined
def _along_x(
    cells: Cells,
    slab: PatchSlab,
    tables: AttemptTables,
    entry: NDArray[np.int64],
    sweep: int,
    index: int,
) -> None:
    first, count, tail = entry[1], 2 * entry[2], entry[3]
    pitch, wraps = SPECIES * tables.stride, first + count > slab.size
    ends = (slab.stop - slab.start + 2) * pitch
    for y in range(slab.start, slab.stop):
        row = (y - slab.start + 1) * pitch
        for offset in range(0, pitch, tables.stride):
            # The first column stands in past the last, which is otherwise empty.
            if wraps:
                cells[row + offset + slab.size] = cells[row + offset]
            _unzip(cells, row + offset + first, count, ends + offset, ends + pitch + offset)
        _swap(cells, ends, ends + pitch, entry[2], tables, tail, sweep, y * _PASSES + index)
        for offset in range(0, pitch, tables.stride):
            _zip(cells, row + offset + first, count, ends + offset, ends + pitch + offset)
            if wraps:
                cells[row + offset] = cells[row + offset + slab.size]
                cells[row + offset + slab.size] = 0


@inlined
def _along_y(
    cells: Cells,
    slab: PatchSlab,
    tables: AttemptTables,
    entry: NDArray[np.int64],
    sweep: int,
    index: int,
) -> None:
    """Two ranks that share a bond both solve it, with the same random numbers."""
    first, bonds, tail = entry[1], entry[2], entry[3]
    pitch, rows = SPECIES * tables.stride, slab.stop - slab.start
    alone = rows == slab.height
    for upper in range(1 if alone else 0, rows + 1):
        y = slab.start + upper - 1 if slab.start + upper else slab.height - 1
        if first <= y < first + 2 * bonds and (y - first) % 2 == 0:
            lower = 1 if alone and upper == rows else upper + 1
            block = y * _PASSES + index
            _swap(cells, upper * pitch, lower * pitch, slab.size, tables, tail, sweep, block)


@kernel
def run_passes(
    cells: Cells,
    slab: PatchSlab,
    tables: AttemptTables,
    orders: NDArray[np.int64],
    sweeps: tuple[int, int],
    passes: tuple[int, int],
) -> None:
    """Run a range of the passes of a range of sweeps.

    `orders[sweep % 2, pass]` is its PassKind, its first bond, its number of bonds, and its `tail`.
    """
    for sweep in range(sweeps[0], sweeps[1]):
        for index in range(passes[0], passes[1]):
            entry = orders[sweep % 2, index]
            if entry[0] == PassKind.ALONG_X:
                _along_x(cells, slab, tables, entry, sweep, index)
            elif entry[0] == PassKind.ALONG_Y:
                _along_y(cells, slab, tables, entry, sweep, index)
            else:
                for y in range(slab.start, slab.stop):
                    row = (y - slab.start + 1) * SPECIES * tables.stride
                    _react(cells, row, slab.size, tables, entry[3], sweep, y * _PASSES + index)


def rows_of(height: int, rank: int, ranks: int) -> range:
    """Return a rank's rows: whole pairs if there are enough, so that even bonds need no halos."""
    if height < 2 * ranks:
        return share(height, rank, ranks)
    pairs = share(height // 2, rank, ranks)
    return range(2 * pairs.start, height if rank == ranks - 1 else 2 * pairs.stop)


def _swap_thresholds(system: PapersSystem, span: float) -> tuple[float, list[int]]:
    deltas = (system.delta, system.delta_hopping) if system.swaps else (0.0, 0.0)
    return swap_thresholds(
        system.capacity, *(compensated(rate, span, system.size) for rate in deltas)
    )


def mean_attempts(system: PapersSystem, span: float) -> list[float]:
    """Return the mean attempts per patch or bond in each pass of an even sweep of this `span`."""
    reactions, swaps = reaction_thresholds(system)[0], _swap_thresholds(system, span)[0]
    passes = sweep_orders(system)[0]
    return [span * p.share * (reactions if p.kind == PassKind.REACT else swaps) for p in passes]


def _tables(
    system: PapersSystem, seed: int, span: float
) -> tuple[AttemptTables, NDArray[np.int64]]:
    means = mean_attempts(system, span)
    tails = {mean: poisson_tails(mean) for mean in means}
    offsets = dict(zip(tails, np.cumsum([0, *map(len, tails.values())]), strict=False))
    orders = sweep_orders(system)
    tail_of = {p: offsets[mean] for p, mean in zip(orders[0], means, strict=True)}
    entries = [[(p.kind, p.starts.start, len(p.starts), tail_of[p]) for p in o] for o in orders]
    draw = draw_for(system.capacity)
    tables = AttemptTables(
        key=stream_key(seed, Purpose.SWEEPS),
        stride=row_stride(system.size),
        narrow=draw.narrow,
        # AVX-512 holds the 32 shorts in one register already.
        in_bytes=draw.fits_bytes and vector_bits() < BITS,
        unit=draw.unit,
        full=draw.full,
        third=draw.third,
        per_unit=-(-(2**16) // draw.unit),
        tails=np.concatenate(list(tails.values())),
        reactions=np.array(reaction_thresholds(system)[1], np.uint64),
        swaps=np.array(_swap_thresholds(system, span)[1], np.uint64),
    )
    return tables, np.array(entries, np.int64)


def _stages(passes: list[Pass], height: int, ranks: int) -> list[tuple[int, int]]:
    """Cut a sweep into ranges of passes. All but the first begin by needing fresh halos."""
    last_rows = [rows_of(height, rank, ranks)[-1] for rank in range(ranks)]
    crossing = [
        index
        for index, p in enumerate(passes)
        if p.kind == PassKind.ALONG_Y and any(row in p.starts for row in last_rows)
    ]
    return list(pairwise([0, *crossing, len(passes)]))


class PapersSplit(PapersState):
    """The engine of `method = split` for the papers' system."""

    def __init__(self, comm: Comm, system: PapersSystem, seed: int, dt: float) -> None:
        size, rows = system.size, rows_of(system.height, comm.rank, comm.size)
        cells = aligned_zeros((len(rows) + EXTRA_ROWS, SPECIES, row_stride(size)), np.uint16)
        bounds = cells[: len(rows) + 2]
        super().__init__(comm, system, seed, rows, bounds, draw_for(system.capacity).unit)
        self._sweeps = sweeps_per_step(system, dt)
        tables, orders = _tables(system, seed, dt / self._sweeps)
        slab = PatchSlab(size, system.height, rows.start, rows.stop)
        self._arguments = cells.reshape(-1), slab, tables, orders
        self._stages = [
            _stages(passes, system.height, comm.size) for passes in sweep_orders(system)
        ]

    def advance(self, steps: range) -> None:
        first, last = steps.start * self._sweeps, steps.stop * self._sweeps
        if self.comm.size == 1:
            run_passes(*self._arguments, (first, last), (0, self._stages[0][-1][1]))
            return
        for sweep in range(first, last):
            for stage, passes in enumerate(self._stages[sweep % 2]):
                if stage:
                    self.exchange_halos()
                run_passes(*self._arguments, (sweep, sweep + 1), passes)

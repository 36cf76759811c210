"""The split method: ranks own rows, and trade halos before each pass that crosses between them."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.metapopulation.papers_state import PapersState
from rps_hpc.engines.metapopulation.papers_system import PapersSystem
from rps_hpc.engines.metapopulation.split_attempts import AttemptTables
from rps_hpc.engines.metapopulation.split_schedule import (
    Pass,
    PassKind,
    compensated,
    sweep_orders,
    sweeps_per_step,
)
from rps_hpc.engines.metapopulation.split_sweeps import (
    EXTRA_ROWS,
    SPECIES,
    PatchSlab,
    row_stride,
    run_passes,
)
from rps_hpc.engines.metapopulation.split_thresholds import (
    draw_for,
    poisson_tails,
    reaction_thresholds,
    swap_thresholds,
)
from rps_hpc.parallel import Comm, share
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.jit import vector_bits
from rps_hpc.simd.vector import BITS, aligned_zeros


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

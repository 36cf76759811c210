"""The split method: ranks own rows, and trade halos before each pass that crosses between them."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.metapopulation.attempts import Odds
from rps_hpc.engines.metapopulation.odds import draw_for, poisson_tails, reaction_odds, swap_odds
from rps_hpc.engines.metapopulation.passes import (
    Kind,
    Pass,
    compensated,
    sweep_orders,
    sweeps_per_step,
)
from rps_hpc.engines.metapopulation.patches import Patches
from rps_hpc.engines.metapopulation.sweeps import EXTRA_ROWS, SPECIES, Slab, row_stride, run_passes
from rps_hpc.engines.metapopulation.system import System
from rps_hpc.parallel import Comm, share
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.jit import vector_bits
from rps_hpc.simd.vector import BITS, aligned_zeros


def rows_of(height: int, rank: int, ranks: int) -> range:
    """Whole pairs of rows if there are enough, so that even bonds need no halos."""
    if height < 2 * ranks:
        return share(height, rank, ranks)
    pairs = share(height // 2, rank, ranks)
    return range(2 * pairs.start, height if rank == ranks - 1 else 2 * pairs.stop)


def _swap_odds(system: System, span: float) -> tuple[float, list[int]]:
    deltas = (system.delta, system.delta_hopping) if system.swaps else (0.0, 0.0)
    return swap_odds(system.capacity, *(compensated(rate, span, system.size) for rate in deltas))


def mean_attempts(system: System, span: float) -> list[float]:
    """Per patch or bond, in each pass of an even sweep that lasts `span`."""
    reactions, swaps = reaction_odds(system)[0], _swap_odds(system, span)[0]
    passes = sweep_orders(system)[0]
    return [span * p.share * (reactions if p.kind == Kind.REACT else swaps) for p in passes]


def _tables(system: System, seed: int, span: float) -> tuple[Odds, NDArray[np.int64]]:
    means = mean_attempts(system, span)
    tails = {mean: poisson_tails(mean) for mean in means}
    offsets = dict(zip(tails, np.cumsum([0, *map(len, tails.values())]), strict=False))
    orders = sweep_orders(system)
    tail_of = {p: offsets[mean] for p, mean in zip(orders[0], means, strict=True)}
    entries = [[(p.kind, p.starts.start, len(p.starts), tail_of[p]) for p in o] for o in orders]
    draw = draw_for(system.capacity)
    odds = Odds(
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
        reactions=np.array(reaction_odds(system)[1], np.uint64),
        swaps=np.array(_swap_odds(system, span)[1], np.uint64),
    )
    return odds, np.array(entries, np.int64)


def _stages(passes: list[Pass], height: int, ranks: int) -> list[tuple[int, int]]:
    """Ranges of passes. All but the first begin with one that needs fresh halos."""
    last_rows = [rows_of(height, rank, ranks)[-1] for rank in range(ranks)]
    crossing = [
        index
        for index, p in enumerate(passes)
        if p.kind == Kind.ALONG_Y and any(row in p.starts for row in last_rows)
    ]
    return list(pairwise([0, *crossing, len(passes)]))


class Split(Patches):
    def __init__(self, comm: Comm, system: System, seed: int, dt: float) -> None:
        size, rows = system.size, rows_of(system.height, comm.rank, comm.size)
        cells = aligned_zeros((len(rows) + EXTRA_ROWS, SPECIES, row_stride(size)), np.uint16)
        edges = cells[: len(rows) + 2]
        super().__init__(comm, system, seed, rows, edges, draw_for(system.capacity).unit)
        self._sweeps = sweeps_per_step(system, dt)
        odds, orders = _tables(system, seed, dt / self._sweeps)
        self._arguments = (
            cells.reshape(-1),
            Slab(size, system.height, rows.start, rows.stop),
            odds,
            orders,
        )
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

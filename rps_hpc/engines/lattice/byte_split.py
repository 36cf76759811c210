"""The domain-decomposed method for any model on any grid.

A sweep is two sublattice updates, as in the bit kernel. The even one works within the pairs of rows
(2k, 2k + 1), and the odd one within (2k + 1, 2k + 2), for which a rank borrows a row. Reactions are
exact events within those pairs. Swaps are events too, unless all bonds of a square grid swap alike:
then they are passes over bonds that share no site.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from rps_hpc.engines.lattice.attempts import BondSampler, attempt_events, sampler_for
from rps_hpc.engines.lattice.bands import (
    BAND_WORDS,
    band_count,
    band_rows,
    open_band,
    rows_of,
    run_sublattice_updates,
)
from rps_hpc.engines.lattice.bonds import bond_rates
from rps_hpc.engines.lattice.byte_state import ByteLattice
from rps_hpc.engines.lattice.byte_swaps import mask_words, swap_columns, swap_layers, swap_rows
from rps_hpc.engines.lattice.exact import attempts_per_time
from rps_hpc.engines.lattice.state import States
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.jit import inlined, kernel
from rps_hpc.simd.masks import threshold_table
from rps_hpc.simd.poisson import draw_poisson, poisson_table
from rps_hpc.simd.streams import STREAM_WORDS
from rps_hpc.simd.vector import Words, aligned_zeros

# Swaps per sweep between two rows, where they are events. The diffusion constant then falls
# short by a third of its square, 0.5%.
_EVENT_SWAPS = 1 / 8
# Reactions come in equal parts on either side of each axis's swaps. Taken at once, they would
# use up their neighbours before any mixing brought new ones.
_PARTS = 4


@dataclass(frozen=True)
class SweepSchedule:
    """The sweeps in a step, and a bond's probability in a pass of swaps, or None for no passes."""

    sweeps: int
    swap: Fraction | None


def schedule_for(setup: Setup, dt: float) -> SweepSchedule:
    """Return the fewest sweeps in a step of `dt` that keep the diffusion constant accurate."""
    space, model = setup.space, setup.model
    deltas = {
        model.swap_rate(*pair, setup.movement) for pair in combinations(range(model.states), 2)
    }
    alike = len(deltas) == 1 and "mobility_map" not in space.maps and space.edges != "absorbing"
    if alike and space.grid == "square" and space.dimensions > 1 and max(deltas):
        hops = Fraction(max(deltas)) * Fraction(dt)
        return SweepSchedule(math.ceil(hops), hops / (math.ceil(hops) + hops))
    crossing = sum(y for _, y, _ in space.bonds(0)) * space.bond_rate(max(deltas))
    return SweepSchedule(max(1, math.ceil(crossing * dt / _EVENT_SWAPS)), None)


class Bands(NamedTuple):
    """This rank's bands. A band's attempts fall on `span` rows, enough for any band and seam."""

    first: int
    number: int
    tall: int
    height: int
    span: int
    sweeps: int
    passes: bool


class ByteTables(NamedTuple):
    """The thresholds of a swap, the distribution of a band's attempts, and scratch for masks."""

    swap: Words
    poisson: Words
    masks: Words


@inlined
def _swap_along(
    axis: int,
    cells: States,
    sampler: BondSampler,
    tables: ByteTables,
    rng_state: Words,
    top: int,
    stop: int,
) -> None:
    width, depth, odd = sampler.width, sampler.depth, top % 2
    length = width * depth
    if axis == 0:
        for y in range(top, stop - 1 + odd, 2):
            # A row left over from the odd update is the borrowed one, beyond the seam.
            swap_rows(
                cells, min(y, stop - 2) * length, length, tables.masks, tables.swap, rng_state
            )
        return
    for row in range(top * length, stop * length, length):
        swap_columns(cells, row, width, depth, odd, tables.masks, tables.swap, rng_state)
        if depth > 1:
            swap_layers(cells, row, width, depth, odd, tables.masks, tables.swap, rng_state)


@inlined
def _copy(source: States, target: States, length: int) -> None:
    for at in range(length):
        target[at] = source[at]


@kernel
def update_byte_sublattices(
    cells: States,
    sampler: BondSampler,
    bands: Bands,
    tables: ByteTables,
    streams: Words,
    key: Words,
    step: int,
    first: int,
    count: int,
    incoming: States,
    outgoing: States,
) -> None:
    """Do `count` sublattice updates, as `run_sublattice_updates` describes."""
    for number in range(first, first + count):
        ahead, half = divmod(number, 2 * bands.sweeps)
        odd = half % 2
        halo = cells[odd * bands.height * len(incoming) :]
        _copy(incoming, halo, len(incoming))
        for band in range(bands.number):
            top, rng_state = bands.tall * band + odd, streams[band * BAND_WORDS :]
            stop = top + bands.tall if band < bands.number - 1 else bands.height + odd
            if half == 0:
                open_band(rng_state, key, step + ahead, bands.first + band)
            for part in range(_PARTS if bands.passes else 1):
                if part % 2:
                    axis = int(part // 2 != rng_state[STREAM_WORDS])
                    _swap_along(axis, cells, sampler, tables, rng_state, top, stop)
                drawn = draw_poisson(tables.poisson, rng_state)
                attempt_events(cells, sampler, rng_state, drawn, top, stop, bands.span)
        _copy(halo, outgoing, len(outgoing))


class ByteSplit(ByteLattice):
    """The engine of `method = split` for any model."""

    def __init__(self, comm: Comm, setup: Setup, dt: float) -> None:
        space, schedule = setup.space, schedule_for(setup, dt)
        rows, tall = space.shape[-2], band_rows(space)
        mine, own_rows = rows_of(rows, comm.rank, comm.size, tall)
        super().__init__(comm, setup, own_rows)
        height, depth, width = self._torus
        last, swaps = height - tall * (band_count(rows, tall) - 1), schedule.swap is None
        span = max(last + last % 2, tall if last < height else 0)
        mean = attempts_per_time(setup, swaps=swaps) * span / height * dt / schedule.sweeps / 2
        self._sweeps = schedule.sweeps
        self._arguments = (
            self._flat,
            sampler_for(space, bond_rates(setup, swaps=swaps), self._maps),
            Bands(mine.start, len(mine), tall, self._height, span, schedule.sweeps, not swaps),
            ByteTables(
                threshold_table(schedule.swap or Fraction(0)),
                poisson_table(mean if swaps else mean / _PARTS),
                aligned_zeros(mask_words(width, depth)),
            ),
            aligned_zeros(len(mine) * BAND_WORDS),
            stream_key(self._seed, Purpose.SWEEPS),
        )

    def _step(self, steps: range) -> None:
        run_sublattice_updates(
            self._comm,
            update_byte_sublattices,
            self._arguments,
            self._cells[0],
            steps,
            self._sweeps,
        )

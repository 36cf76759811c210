"""The domain-decomposed method for any model on any grid.

A sweep has two halves, as in the bit-sliced kernel. The even half works within the pairs of rows
(2k, 2k + 1), and the odd half within (2k + 1, 2k + 2), for which a rank borrows a row. Reactions
are exact events within those pairs. Swaps are events too, unless all bonds of a square grid
swap alike: then they are passes over bond colours.
"""

import math
from dataclasses import dataclass
from fractions import Fraction
from itertools import combinations
from typing import NamedTuple

from rps_hpc.engines.lattice.bands import band_count, rows_of
from rps_hpc.engines.lattice.bonds import bond_rates
from rps_hpc.engines.lattice.cell_swaps import mask_words, swap_columns, swap_layers, swap_rows
from rps_hpc.engines.lattice.cells import CellLattice
from rps_hpc.engines.lattice.exact import visits_per_time
from rps_hpc.engines.lattice.halves import BAND_WORDS, open_band, run_halves
from rps_hpc.engines.lattice.sites import States, band_rows
from rps_hpc.engines.lattice.visits import Visits, visit, visits_for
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
_TURNS = 4


@dataclass(frozen=True)
class Pace:
    """Sweeps per step, and a bond's chance in a pass of swaps; None where swaps are events."""

    sweeps: int
    swap: Fraction | None


def pace_for(setup: Setup, dt: float) -> Pace:
    space, model = setup.space, setup.model
    deltas = {
        model.swap_rate(*pair, setup.movement) for pair in combinations(range(model.states), 2)
    }
    alike = (
        len(deltas) == 1 and "mobility_map" not in space.maps and setup.space.edges != "absorbing"
    )
    if alike and space.grid == "square" and space.dimensions > 1 and max(deltas):
        hops = Fraction(max(deltas)) * Fraction(dt)
        return Pace(math.ceil(hops), hops / (math.ceil(hops) + hops))
    crossing = sum(y for _, y, _ in space.bonds(0)) * space.bond_rate(max(deltas))
    return Pace(max(1, math.ceil(crossing * dt / _EVENT_SWAPS)), None)


class Bands(NamedTuple):
    """This rank's. `slots` rows, enough for any band and its seam, share a band's visits."""

    first: int
    number: int
    tall: int
    height: int
    slots: int
    sweeps: int
    passes: bool


class Odds(NamedTuple):
    swap: Words
    visits: Words
    masks: Words


@inlined
def _swap_along(
    axis: int, cells: States, visits: Visits, odds: Odds, parked: Words, top: int, stop: int
) -> None:
    width, depth, odd = visits.width, visits.depth, top % 2
    length = width * depth
    if axis == 0:
        for y in range(top, stop - 1 + odd, 2):
            # A row left over from the odd half is the borrowed one, beyond the seam.
            swap_rows(cells, min(y, stop - 2) * length, length, odds.masks, odds.swap, parked)
        return
    for row in range(top * length, stop * length, length):
        swap_columns(cells, row, width, depth, odd, odds.masks, odds.swap, parked)
        if depth > 1:
            swap_layers(cells, row, width, depth, odd, odds.masks, odds.swap, parked)


@inlined
def _copy(source: States, target: States, length: int) -> None:
    for at in range(length):
        target[at] = source[at]


@kernel
def take_cell_halves(
    cells: States,
    visits: Visits,
    bands: Bands,
    odds: Odds,
    streams: Words,
    key: Words,
    step: int,
    first: int,
    count: int,
    incoming: States,
    outgoing: States,
) -> None:
    """As `run_halves` asks."""
    for number in range(first, first + count):
        ahead, half = divmod(number, 2 * bands.sweeps)
        odd = half % 2
        lent = cells[odd * bands.height * len(incoming) :]
        _copy(incoming, lent, len(incoming))
        for band in range(bands.number):
            top, parked = bands.tall * band + odd, streams[band * BAND_WORDS :]
            stop = top + bands.tall if band < bands.number - 1 else bands.height + odd
            if half == 0:
                open_band(parked, key, step + ahead, bands.first + band)
            for turn in range(_TURNS if bands.passes else 1):
                if turn % 2:
                    axis = int(turn // 2 != parked[STREAM_WORDS])
                    _swap_along(axis, cells, visits, odds, parked, top, stop)
                drawn = draw_poisson(odds.visits, parked)
                visit(cells, visits, parked, drawn, top, stop, bands.slots)
        _copy(lent, outgoing, len(outgoing))


class GeneralLattice(CellLattice):
    def __init__(self, comm: Comm, setup: Setup, dt: float) -> None:
        space, pace = setup.space, pace_for(setup, dt)
        rows, tall = space.shape[-2], band_rows(space)
        mine, own_rows = rows_of(rows, comm.rank, comm.size, tall)
        super().__init__(comm, setup, own_rows)
        height, depth, width = self._torus
        last, swaps = height - tall * (band_count(rows, tall) - 1), pace.swap is None
        slots = max(last + last % 2, tall if last < height else 0)
        mean = visits_per_time(setup, swaps=swaps) * slots / height * dt / pace.sweeps / 2
        self._sweeps = pace.sweeps
        self._arguments = (
            self._flat,
            visits_for(space, bond_rates(setup, swaps=swaps), self._maps),
            Bands(mine.start, len(mine), tall, self._height, slots, pace.sweeps, not swaps),
            Odds(
                threshold_table(pace.swap or Fraction(0)),
                poisson_table(mean if swaps else mean / _TURNS),
                aligned_zeros(mask_words(width, depth)),
            ),
            aligned_zeros(len(mine) * BAND_WORDS),
            stream_key(self._seed, Purpose.SWEEPS),
        )

    def _step(self, steps: range) -> None:
        run_halves(
            self._comm, take_cell_halves, self._arguments, self._cells[0], steps, self._sweeps
        )

"""The domain-decomposed method for the papers' species on a flat torus, at two bits a site.

A sweep is an even and an odd sublattice update, each along both axes. The even one joins sites 2k
and 2k + 1, and the odd one 2k + 1 and 2k + 2. Along each axis the two must strictly alternate, or
diffusion slows; only which axis goes first is random. An odd size has one more bond in each row and
column, the seam, which follows the odd update. For the odd update, a slab borrows the row beyond
its last, and then hands it back.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.bands import BAND_WORDS, open_band, run_sublattice_updates
from rps_hpc.engines.lattice.bit_state import (
    BAND,
    BitSlab,
    column_mask,
    count_species,
    pack,
    row_at,
    slab_of,
    unpack,
)
from rps_hpc.engines.lattice.bit_updates import (
    ANY_RATES,
    EQUAL_RATES,
    EXCHANGE_ONLY,
    mutate,
    update_bonds,
)
from rps_hpc.engines.lattice.probabilities import Probabilities
from rps_hpc.engines.lattice.state import Lattice, States
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.jit import inlined, kernel, shared
from rps_hpc.simd.masks import threshold_table
from rps_hpc.simd.streams import STREAM_WORDS
from rps_hpc.simd.vector import WORDS, Words, aligned_zeros

_ONE, _TOP = np.uint64(1), np.uint64(63)


class BitSchedule(NamedTuple):
    """A step has `sweeps` sweeps. Only its sublattice updates from `first` up to `stop` react."""

    sweeps: int
    first: int
    stop: int
    kind: int
    mutates: bool


class BitTables(NamedTuple):
    """The thresholds, and the column masks of bonds along x, of all even sites and of the seam."""

    bonds: Words
    mutation: Words
    along: Words
    evens: Words
    seam: Words


@inlined
def _skipped(slab: BitSlab, rows: int) -> int:
    """Passes use the end of a column mask, so that a vector that overruns meets zeros."""
    return (BAND + 1 - rows) * slab.width


@inlined
def _rotate(grid: Words, start: int, width: int, rows: int) -> np.uint64:
    """Line each row's first word up after its last. Returns the word that this displaces."""
    carried = grid[np.uint64(start)]
    for row in range(1, rows + 1):
        at = np.uint64(start + row * width)
        carried, grid[at] = grid[at], (carried >> _ONE) | (carried << _TOP)
    return carried


@inlined
def _rotate_back(grid: Words, start: int, width: int, rows: int, carried: np.uint64) -> None:
    for row in range(rows, 0, -1):
        at = np.uint64(start + row * width)
        rotated, grid[at] = grid[at], carried
        carried = (rotated << _ONE) | (rotated >> _TOP)
    grid[np.uint64(start)] = carried


@shared
def _swap_bits(
    grid: Words, slab: BitSlab, rows: int, p: int, p_bit: int, q: int, q_bit: int
) -> None:
    """Exchange two sites in each row."""
    for plane in (0, 4 * slab.stride):
        for row in range(rows):
            a, b = np.uint64(p + plane + row * slab.width), np.uint64(q + plane + row * slab.width)
            differ = ((grid[a] >> np.uint64(p_bit)) ^ (grid[b] >> np.uint64(q_bit))) & _ONE
            grid[a] ^= differ << np.uint64(p_bit)
            grid[b] ^= differ << np.uint64(q_bit)


@shared
def _odd_along_x(
    grid: Words, slab: BitSlab, even: int, rows: int, kind: int, tables: BitTables, rng_state: Words
) -> None:
    width, plane, odd = slab.width, 4 * slab.stride, even + slab.stride
    # Site 0 stands in for site `size`. The rotation leaves it at the very end of its row.
    bit, word = divmod(slab.size // 2, width)
    end, end_bit = (word, bit) if word else (width, bit - 1)
    short = slab.size % 2 == 0 and slab.size < 128 * width
    low, high = _rotate(grid, even, width, rows), _rotate(grid, even + plane, width, rows)
    if short:
        _swap_bits(grid, slab, rows, even + width, 63, even + end, end_bit)
    inside = tables.along[_skipped(slab, rows) : -WORDS]
    update_bonds(grid, plane, odd, even + 1, inside, kind, tables.bonds, rng_state)
    if short:
        _swap_bits(grid, slab, rows, even + width, 63, even + end, end_bit)
    _rotate_back(grid, even, width, rows, low)
    _rotate_back(grid, even + plane, width, rows, high)
    if slab.size % 2:
        _swap_bits(grid, slab, rows, even, 0, odd + word, bit)
        inside = tables.seam[_skipped(slab, rows) : -WORDS]
        update_bonds(grid, plane, even, odd, inside, kind, tables.bonds, rng_state)
        _swap_bits(grid, slab, rows, even, 0, odd + word, bit)


@inlined
def _along_x(
    grid: Words, slab: BitSlab, top: int, stop: int, kind: int, tables: BitTables, rng_state: Words
) -> None:
    """Update the rows from `top` up to `stop`. An odd `top` means the odd sublattice."""
    for y in range(top, top + 2):
        even, rows = row_at(slab, y), (stop - y + 1) // 2
        if top % 2:
            _odd_along_x(grid, slab, even, rows, kind, tables, rng_state)
        else:
            inside, odd = tables.along[_skipped(slab, rows) : -WORDS], even + slab.stride
            update_bonds(grid, 4 * slab.stride, even, odd, inside, kind, tables.bonds, rng_state)


@inlined
def _along_y(
    grid: Words, slab: BitSlab, top: int, stop: int, kind: int, tables: BitTables, rng_state: Words
) -> None:
    # A row left over from the odd update is the borrowed one: it and the row before are the seam.
    seam = top % 2 == 1 and (stop - top) % 2 == 1
    for turn in range(2 + 2 * seam):
        y, rows = (top, (stop - top) // 2) if turn < 2 else (stop - 2, 1)
        p, q, odd = row_at(slab, y), row_at(slab, y + 1), turn % 2 * slab.stride
        inside = (tables.along if odd else tables.evens)[_skipped(slab, rows) : -WORDS]
        update_bonds(grid, 4 * slab.stride, p + odd, q + odd, inside, kind, tables.bonds, rng_state)


@inlined
def _copy_row(grid: Words, slab: BitSlab, y: int, halo: Words, outward: bool) -> None:
    for index, part in enumerate((0, 1, 4, 5)):
        row, copy = grid[row_at(slab, y) + part * slab.stride :], halo[index * slab.width :]
        source, target = (row, copy) if outward else (copy, row)
        for word in range(slab.width):
            target[word] = source[word]


@kernel
def update_bit_sublattices(
    grid: Words,
    slab: BitSlab,
    schedule: BitSchedule,
    tables: BitTables,
    streams: Words,
    key: Words,
    step: int,
    first: int,
    count: int,
    incoming: Words,
    outgoing: Words,
) -> None:
    """Do `count` sublattice updates, as `run_sublattice_updates` describes."""
    for number in range(first, first + count):
        ahead, half = divmod(number, 2 * schedule.sweeps)
        odd, reacts = half % 2, schedule.first <= half < schedule.stop
        kind = schedule.kind if reacts else EXCHANGE_ONLY
        _copy_row(grid, slab, odd * slab.height, incoming, False)
        for band in range(slab.bands):
            top, rng_state = 2 * BAND * band, streams[band * BAND_WORDS :]
            stop = top + 2 * BAND if band < slab.bands - 1 else slab.height
            if half == 0:
                open_band(rng_state, key, step + ahead, slab.first_band + band)
            for axis in range(2):
                if axis == rng_state[STREAM_WORDS]:
                    _along_x(grid, slab, top + odd, stop + odd, kind, tables, rng_state)
                else:
                    _along_y(grid, slab, top + odd, stop + odd, kind, tables, rng_state)
            for part in range(4 if schedule.mutates and reacts and not odd else 0):
                start = row_at(slab, top + part // 2) + part % 2 * slab.stride
                length = (stop - top + 1 - part // 2) // 2 * slab.width
                mutate(grid, 4 * slab.stride, start, length, tables.mutation, rng_state)
        _copy_row(grid, slab, odd * slab.height, outgoing, True)


def _schedule_of(probabilities: Probabilities) -> BitSchedule:
    first = 2 * probabilities.exchange_only - probabilities.mixing
    return BitSchedule(
        sweeps=probabilities.exchange_only + probabilities.reacting,
        first=first,
        stop=first + 2 * probabilities.reacting,
        kind=EQUAL_RATES if probabilities.predation == probabilities.birth else ANY_RATES,
        mutates=probabilities.mutation > 0,
    )


def _tables(probabilities: Probabilities, slab: BitSlab) -> BitTables:
    half = slab.size // 2
    return BitTables(
        bonds=threshold_table(
            1 - probabilities.swap,
            probabilities.predation,
            probabilities.replacement,
            probabilities.birth,
        ),
        mutation=threshold_table(probabilities.mutation, 2 * probabilities.mutation),
        along=column_mask(slab, range(half)),
        evens=column_mask(slab, range(slab.size - half)),
        seam=column_mask(slab, range(half, slab.size - half)),
    )


class BitSplit(Lattice):
    """The engine of `method = split` for the papers' model."""

    def __init__(self, comm: Comm, setup: Setup, probabilities: Probabilities) -> None:
        self._slab = slab = slab_of(setup.space.shape, comm.rank, comm.size)
        super().__init__(comm, setup, slab.rows)
        self._grid, self._schedule = aligned_zeros(slab.words), _schedule_of(probabilities)
        tables, key = _tables(probabilities, slab), stream_key(self._seed, Purpose.SWEEPS)
        streams = aligned_zeros(slab.bands * BAND_WORDS)
        self._arguments = self._grid, slab, self._schedule, tables, streams, key

    def _read(self, rows: range) -> States:
        padded = np.empty((len(rows), 128 * self._slab.width), np.uint8)
        unpack(self._grid, self._slab, rows.start - self._rows.start, padded.view(np.uint16))
        return padded[:, : self._slab.size]

    def _write(self, rows: range, states: States) -> None:
        padded = np.zeros((len(rows), 128 * self._slab.width), np.uint8)
        padded[:, : self._slab.size] = states
        pack(self._grid, self._slab, rows.start - self._rows.start, padded.view(np.uint16))

    def _count(self) -> NDArray[np.int64]:
        return np.array(count_species(self._grid, self._slab), np.int64)

    def _step(self, steps: range) -> None:
        first_row = self._grid.reshape(2, 4, -1)[:, :2, : self._slab.width]
        run_sublattice_updates(
            self._comm,
            update_bit_sublattices,
            self._arguments,
            first_row,
            steps,
            self._schedule.sweeps,
        )

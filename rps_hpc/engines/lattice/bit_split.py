"""The domain-decomposed method for the papers' species on a flat torus, at two bits a site."""

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.bands import BAND_WORDS, run_sublattice_updates
from rps_hpc.engines.lattice.bit_state import (
    BitSlab,
    column_mask,
    count_species,
    pack,
    slab_of,
    unpack,
)
from rps_hpc.engines.lattice.bit_sweeps import BitSchedule, BitTables, update_bit_sublattices
from rps_hpc.engines.lattice.bit_updates import ANY_RATES, EQUAL_RATES
from rps_hpc.engines.lattice.probabilities import Probabilities
from rps_hpc.engines.lattice.state import Lattice, States
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.masks import threshold_table
from rps_hpc.simd.vector import aligned_zeros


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

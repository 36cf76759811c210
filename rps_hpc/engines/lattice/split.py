"""The domain-decomposed method for the papers' species on a flat torus, at two bits a site."""

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.lattice.chances import Chances
from rps_hpc.engines.lattice.halves import BAND_WORDS, run_halves
from rps_hpc.engines.lattice.passes import ANY_RATES, EQUAL_RATES
from rps_hpc.engines.lattice.sites import Lattice, States
from rps_hpc.engines.lattice.slab import Slab, column_mask, count_species, pack, slab_of, unpack
from rps_hpc.engines.lattice.sweep import Program, Tables, take_halves
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.masks import threshold_table
from rps_hpc.simd.vector import aligned_zeros


def _program(chances: Chances) -> Program:
    first = 2 * chances.fair - chances.mixing
    return Program(
        sweeps=chances.fair + chances.reacting,
        first=first,
        stop=first + 2 * chances.reacting,
        kind=EQUAL_RATES if chances.hit == chances.birth else ANY_RATES,
        mutates=chances.mutation > 0,
    )


def _tables(chances: Chances, slab: Slab) -> Tables:
    half = slab.size // 2
    return Tables(
        bonds=threshold_table(1 - chances.swap, chances.hit, chances.replacement, chances.birth),
        mutation=threshold_table(chances.mutation, 2 * chances.mutation),
        along=column_mask(slab, range(half)),
        evens=column_mask(slab, range(slab.size - half)),
        seam=column_mask(slab, range(half, slab.size - half)),
    )


class SplitLattice(Lattice):
    def __init__(self, comm: Comm, setup: Setup, chances: Chances) -> None:
        self._slab = slab = slab_of(setup.space.shape, comm.rank, comm.size)
        super().__init__(comm, setup, slab.rows)
        self._grid, self._program = aligned_zeros(slab.words), _program(chances)
        self._arguments = (
            *(self._grid, slab, self._program, _tables(chances, slab)),
            *(aligned_zeros(slab.bands * BAND_WORDS), stream_key(self._seed, Purpose.SWEEPS)),
        )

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
        run_halves(self._comm, take_halves, self._arguments, first_row, steps, self._program.sweeps)

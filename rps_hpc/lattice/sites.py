"""What both methods share: the start, the series and the checkpoint."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import Config
from rps_hpc.engine import Observation, Start
from rps_hpc.fields import Field, Layout
from rps_hpc.lattice.bonds import active_pairs, bond_rates, is_frozen
from rps_hpc.model.patterns import Pattern
from rps_hpc.parallel import Comm, together
from rps_hpc.simd.addresses import Purpose, generator

States = NDArray[np.uint8]
_ROWS_PER_DRAW = 16


def lattice_layout(size: int) -> Layout:
    return Layout((size, size), np.dtype(np.uint8), ("y", "x"))


def sampled(pattern: Pattern, size: int, seed: int, rows: range) -> Iterator[tuple[range, States]]:
    """Independent sites with the pattern's densities. `rows` begins at a multiple of 16."""
    for top in range(rows.start, rows.stop, _ROWS_PER_DRAW):
        block = range(top, min(top + _ROWS_PER_DRAW, rows.stop))
        draws = generator(seed, Purpose.START, top).random_sample((len(block), size))
        densities = pattern.densities(block)
        passed = np.zeros(draws.shape, np.uint8)
        for density in densities:
            draws -= density
            passed += draws >= 0
        yield block, (passed + 1) * (passed < len(densities))


class Lattice(ABC):
    """An Engine, given a way to keep sites and to step them."""

    def __init__(self, comm: Comm, config: Config, rows: range) -> None:
        self._comm, self._rows = comm, rows
        self._size, self._seed = config.size, config.seed or 0
        self._rates = bond_rates(config.rates.model, config.movement)
        self._active = active_pairs(self._rates)
        self._counts: NDArray[np.int64] | None = None
        self._frozen: bool | None = None

    @abstractmethod
    def _read(self, rows: range) -> States: ...

    @abstractmethod
    def _write(self, rows: range, states: States) -> None: ...

    @abstractmethod
    def _count(self) -> NDArray[np.int64]:
        """This rank's individuals of each species."""

    @abstractmethod
    def _step(self, steps: range) -> None: ...

    def begin(self, start: Start) -> None:
        with together(self._comm):
            if isinstance(start, Field):
                blocks = start.blocks(self._rows)
            else:
                blocks = sampled(start, self._size, self._seed, self._rows)
            for rows, states in blocks:
                self._write(rows, states)
        self._counts = self._frozen = None

    def advance(self, steps: range) -> None:
        self._step(steps)
        self._counts = self._frozen = None

    def _census(self) -> NDArray[np.int64]:
        if self._counts is None:
            species = self._comm.total(self._count())
            self._counts = np.array([self._size**2 - species.sum(), *species])
        return self._counts

    def observe(self) -> Observation:
        return {"density": self._census()[1:] / self._size**2}

    def frozen(self) -> bool:
        if self._frozen is None:
            self._frozen = is_frozen(self._comm, self._active, self._census(), self.snapshot())
        return self._frozen

    def snapshot(self) -> Field:
        return Field(lattice_layout(self._size), self._rows, self._read)

    def save(self) -> Mapping[str, Field]:
        return {"state": self.snapshot()}

    def restore(self, saved: Mapping[str, Field]) -> None:
        self.begin(saved["state"])

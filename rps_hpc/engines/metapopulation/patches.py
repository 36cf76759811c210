"""One rank's rows of the papers' system: all that its engines do apart from stepping."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.metapopulation.survey import add_up, can_change, contact_tables
from rps_hpc.engines.metapopulation.system import System
from rps_hpc.initial.patterns import Pattern
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field, Layout
from rps_hpc.simd.addresses import Purpose, generator

Counts = NDArray[np.uint16]


def snapshot_layout(species: int, space: Space) -> Layout:
    return Layout((species, *space.shape), np.dtype(np.uint16), ("species", *space.axes))


def sampled(pattern: Pattern, rows: range, capacity: int, seed: int) -> Counts:
    """Each slot is filled on its own, which makes a patch multinomial."""
    random, densities = generator(seed, Purpose.START, rows.start), pattern.densities(rows)
    counts = np.zeros(densities.shape, np.uint16)
    free, rest = np.full(densities.shape[1:], capacity), np.ones(densities.shape[1:])
    for species, density in enumerate(densities):
        chance = np.divide(density, rest, out=np.zeros_like(rest), where=rest > 0)
        counts[species] = random.binomial(free, chance.clip(0, 1))
        free, rest = free - counts[species], rest - density
    return counts


def overfilled(counts: NDArray[Any], capacity: int) -> str | None:
    if (fullest := int(counts.sum(axis=0, dtype=np.int64).max(initial=0))) <= capacity:
        return None
    return (
        f"a patch holds {fullest} individuals, but must hold at most capacity = {capacity}. "
        "Correct the file, or raise the capacity."
    )


class Patches:
    """The slots of a patch count as sorted: species 1 first, vacancies last.

    `edges[row, i, x]` is where species i + 1 ends, each slot being `unit` wide, so a slot is
    drawn by comparing a number with the edges. The first and last rows are halos.
    """

    def __init__(
        self, comm: Comm, system: System, seed: int, rows: range, edges: Counts, unit: int
    ) -> None:
        self.comm, self.system, self.seed = comm, system, seed
        self.rows, self.edges, self.unit = rows, edges, unit
        self._own = edges[1:-1, :, : system.size]
        self._contacts = contact_tables(system)

    def begin(self, start: Start) -> None:
        with together(self.comm):
            if isinstance(start, Field):
                for rows, counts in start.blocks(self.rows):
                    self._put(rows, counts)
            else:
                for row in self.rows:
                    rows = range(row, row + 1)
                    self._put(rows, sampled(start, rows, self.system.capacity, self.seed))

    def observe(self) -> Observation:
        sums = np.zeros(self.system.model.species, np.int64)
        add_up(self.edges, self.system.size, sums)
        totals = np.diff(self.comm.total(sums // self.unit), prepend=0)
        return {"density": totals / (self.system.size * self.system.height * self.system.capacity)}

    def frozen(self) -> bool:
        self.exchange_halos()
        full = self.unit * self.system.capacity
        return not self.comm.any(can_change(self.edges, self.system.size, full, *self._contacts))

    def snapshot(self) -> Field:
        torus = Space(size=self.system.size, height=self.system.height)
        return Field(snapshot_layout(self.system.model.species, torus), self.rows, self._counts)

    def save(self) -> Mapping[str, Field]:
        return {"counts": self.snapshot()}

    def restore(self, saved: Mapping[str, Field]) -> None:
        self.begin(saved["counts"])

    def exchange_halos(self) -> None:
        """Collective."""
        self.comm.shift(self.edges[-2], self.edges[0], 1)
        self.comm.shift(self.edges[1], self.edges[-1], -1)

    def _local(self, rows: range) -> Counts:
        return self._own[rows.start - self.rows.start : rows.stop - self.rows.start].swapaxes(0, 1)

    def _put(self, rows: range, counts: Counts) -> None:
        self._local(rows)[...] = counts.cumsum(axis=0, dtype=np.uint16) * np.uint16(self.unit)

    def _counts(self, rows: range) -> Counts:
        ends = np.ascontiguousarray(self._local(rows)) // np.uint16(self.unit)
        return np.diff(ends, axis=0, prepend=np.uint16(0))

"""One rank's rows of the papers' system: all that its engines do apart from stepping."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.metapopulation.papers_system import PapersSystem
from rps_hpc.initial.patterns import Pattern
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field, Layout
from rps_hpc.simd.addresses import Purpose, generator
from rps_hpc.simd.jit import inlined, kernel

Counts = NDArray[np.uint16]
Flags = NDArray[np.bool_]


def snapshot_layout(species: int, space: Space) -> Layout:
    """Return the layout of a snapshot, which counts each species in each patch."""
    return Layout((species, *space.shape), np.dtype(np.uint16), ("species", *space.axes))


def sampled(pattern: Pattern, rows: range, capacity: int, seed: int) -> Counts:
    """Draw counts for these rows. Each slot is drawn on its own, so a patch is multinomial."""
    random, densities = generator(seed, Purpose.START, rows.start), pattern.densities(rows)
    counts = np.zeros(densities.shape, np.uint16)
    free, rest = np.full(densities.shape[1:], capacity), np.ones(densities.shape[1:])
    for species, density in enumerate(densities):
        probability = np.divide(density, rest, out=np.zeros_like(rest), where=rest > 0)
        counts[species] = random.binomial(free, probability.clip(0, 1))
        free, rest = free - counts[species], rest - density
    return counts


def overfilled(counts: NDArray[Any], capacity: int) -> str | None:
    """Return why these counts of a start file do not fit their patches, or None if they do."""
    if (fullest := int(counts.sum(axis=0, dtype=np.int64).max(initial=0))) <= capacity:
        return None
    return (
        f"a patch holds {fullest} individuals, but must hold at most capacity = {capacity}. "
        "Correct the file, or raise the capacity."
    )


class PapersState:
    """One rank's patches, whose slots count as sorted: species 1 first, and vacancies last.

    `bounds[row, i, x]` is where species i + 1 ends, each slot being `unit` wide, so a slot is drawn
    by comparing a number with the bounds. The first and last rows are halos.
    """

    def __init__(
        self, comm: Comm, system: PapersSystem, seed: int, rows: range, bounds: Counts, unit: int
    ) -> None:
        self.comm, self.system, self.seed = comm, system, seed
        self.rows, self.bounds, self.unit = rows, bounds, unit
        self._own = bounds[1:-1, :, : system.size]
        self._contacts = _contact_tables(system)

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
        _add_up(self.bounds, self.system.size, sums)
        totals = np.diff(self.comm.total(sums // self.unit), prepend=0)
        return {"density": totals / (self.system.size * self.system.height * self.system.capacity)}

    def is_absorbing(self) -> bool:
        self.exchange_halos()
        full = self.unit * self.system.capacity
        return not self.comm.any(_can_change(self.bounds, self.system.size, full, *self._contacts))

    def snapshot(self) -> Field:
        torus = Space(size=self.system.size, height=self.system.height)
        return Field(snapshot_layout(self.system.model.species, torus), self.rows, self._counts)

    def save(self) -> Mapping[str, Field]:
        return {"counts": self.snapshot()}

    def restore(self, saved: Mapping[str, Field]) -> None:
        self.begin(saved["counts"])

    def exchange_halos(self) -> None:
        """Collective. Refresh the first and the last row from the neighbouring ranks."""
        self.comm.shift(self.bounds[-2], self.bounds[0], 1)
        self.comm.shift(self.bounds[1], self.bounds[-1], -1)

    def _local(self, rows: range) -> Counts:
        return self._own[rows.start - self.rows.start : rows.stop - self.rows.start].swapaxes(0, 1)

    def _put(self, rows: range, counts: Counts) -> None:
        self._local(rows)[...] = counts.cumsum(axis=0, dtype=np.uint16) * np.uint16(self.unit)

    def _counts(self, rows: range) -> Counts:
        ends = np.ascontiguousarray(self._local(rows)) // np.uint16(self.unit)
        return np.diff(ends, axis=0, prepend=np.uint16(0))


@kernel
def _add_up(bounds: Counts, size: int, sums: NDArray[np.int64]) -> None:
    for row in range(1, len(bounds) - 1):
        for species in range(len(sums)):
            line, total = bounds[row, species], 0
            for x in range(size):
                total += line[x]
            sums[species] += total


def _contact_tables(system: PapersSystem) -> tuple[Flags, Flags]:
    """Tabulate whether a patch can react, and whether two can swap, by their sets of states.

    A set is a number with a bit for each state. None of the papers' rules needs two slots of one.
    """
    sets = np.arange(1 << system.model.states)
    holds = [(sets >> state & 1).astype(bool) for state in range(system.model.states)]
    reacts, swaps = np.zeros(len(sets), bool), np.zeros((len(sets), len(sets)), bool)
    for rule in system.model.rules:
        reacts |= holds[rule.before[0]] & holds[rule.before[-1]]
    for rule in system.swaps:
        swaps |= np.outer(holds[rule.before[0]], holds[rule.before[1]])
    return reacts, swaps


@inlined
def _states(bounds: Counts, row: int, x: int, full: int) -> np.int64:
    found = before = np.int64(0)
    for species in range(bounds.shape[1]):
        bound = np.int64(bounds[row, species, x])
        found |= np.int64(bound > before) << (species + 1)
        before = bound
    return found | np.int64(before < full)


@kernel
def _can_change(bounds: Counts, size: int, full: int, reacts: Flags, swaps: Flags) -> bool:
    """Return whether anything can happen, given fresh halos. Mostly a few patches decide it."""
    for row in range(1, len(bounds) - 1):
        left = _states(bounds, row, size - 1, full)
        for x in range(size):
            here, below = _states(bounds, row, x, full), _states(bounds, row + 1, x, full)
            if reacts[here] or swaps[left, here] or swaps[here, below]:
                return True
            left = here
    return False

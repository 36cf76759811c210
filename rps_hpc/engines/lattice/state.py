"""What all lattice engines share: the start, the series, the checkpoint and absorbing states."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation, Start
from rps_hpc.engines.lattice.bands import band_rows
from rps_hpc.engines.lattice.bonds import WALL, active_pairs, bond_rates, has_walls
from rps_hpc.initial.patterns import Pattern
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, together
from rps_hpc.parallel.fields import Field, Layout
from rps_hpc.simd.addresses import Purpose, generator

States = NDArray[np.uint8]


def lattice_layout(space: Space) -> Layout:
    """Return the layout of a snapshot, which has one byte for each site."""
    return Layout(space.shape, np.dtype(np.uint8), space.axes)


def sampled(pattern: Pattern, seed: int, rows: range, tall: int) -> Iterator[tuple[range, States]]:
    """Yield blocks of independent sites. `rows` must begin at a multiple of `tall`."""
    for top in range(rows.start, rows.stop, tall):
        block = range(top, min(top + tall, rows.stop))
        densities = pattern.densities(block)
        draws = generator(seed, Purpose.START, top).random_sample(densities.shape[1:])
        passed = np.zeros(draws.shape, np.uint8)
        for density in densities:
            draws -= density
            passed += draws >= 0
        # A draw that passes all species is a vacancy. Masking is faster here than np.where.
        occupied = passed < len(densities)
        yield block, (passed + 1) * occupied


class Lattice(ABC):
    """The base of the lattice engines. A subclass says how sites are stored and stepped."""

    def __init__(self, comm: Comm, setup: Setup, rows: range) -> None:
        self._comm, self._setup, self._rows = comm, setup, rows
        self._space, self._seed = setup.space, setup.method.seed
        self._active = active_pairs(bond_rates(setup))
        self._living = self._space.sites
        self._counts: NDArray[np.int64] | None = None
        self._absorbing: bool | None = None

    @abstractmethod
    def _read(self, rows: range) -> States: ...

    @abstractmethod
    def _write(self, rows: range, states: States) -> None: ...

    @abstractmethod
    def _count(self) -> NDArray[np.int64]:
        """Count this rank's individuals of each species."""

    @abstractmethod
    def _step(self, steps: range) -> None: ...

    def _lines(self) -> Field:
        """Return this rank's rows as they are bonded, which is as a torus with any walls."""
        return self.snapshot()

    def _scales(self, number: int, rows: range) -> NDArray[np.float32]:
        """Return a map at these rows of `_lines`, and at the one after."""
        raise NotImplementedError

    def begin(self, start: Start) -> None:
        with together(self._comm):
            if isinstance(start, Field):
                blocks = start.blocks(self._rows)
            else:
                blocks = sampled(start, self._seed, self._rows, band_rows(self._space))
            for rows, states in blocks:
                self._write(rows, states)
        self._counts = self._absorbing = None

    def advance(self, steps: range) -> None:
        self._step(steps)
        self._counts = self._absorbing = None

    def _state_counts(self) -> NDArray[np.int64]:
        if self._counts is None:
            species = self._comm.total(self._count())
            self._counts = np.array([self._living - species.sum(), *species])
        return self._counts

    def observe(self) -> Observation:
        return {"density": self._state_counts()[1:] / self._living}

    def is_absorbing(self) -> bool:
        if self._absorbing is None:
            self._absorbing = not self._can_change()
        return self._absorbing

    def _can_change(self) -> bool:
        present = np.flatnonzero(self._state_counts()).tolist()
        if has_walls(self._space):
            present.append(WALL)
        among = np.ix_(present, present)
        if not any(active[among].any() for active in self._active.values()):
            return False
        # Where all sites are connected, some two unlike states must touch.
        unlike_act = (self._active[0, 1][among] | np.eye(len(present), dtype=bool)).all()
        if unlike_act and len(present) > 1 and not self._space.environment:
            return True
        lines = self._lines()
        first = np.ascontiguousarray(lines.read(lines.rows[:1]))
        beyond = np.empty_like(first)
        self._comm.shift(first, beyond, -1)
        return self._comm.any(self._has_active_bond(lines, beyond))

    def _has_active_bond(self, lines: Field, beyond: States) -> bool:
        # From the last rows up, and few at first: an active bond is nearly always found at once.
        stop, height = lines.rows.stop, 2
        while rows := range(max(lines.rows.start, stop - height), stop):
            states = np.concatenate([lines.read(rows), beyond], axis=-2)
            for (number, weight), active in self._active.items():
                hot = active[tuple(self._ends(states, rows))]
                if number:
                    first, second = self._ends(self._scales(number, rows), rows)
                    hot &= weight * first + (2 - weight) * second > 0
                if hot.any():
                    return True
            stop, beyond = rows.start, states[..., :1, :]
            height = min(4 * height, max(1, 2**18 // beyond.size))
        return False

    def _ends(self, values: NDArray[Any], rows: range) -> NDArray[Any]:
        """Return the values at both ends of each bond from `rows`, given those and the next row."""
        boxed, ends = values.reshape(-1, *values.shape[-2:]), []
        for at in range(2):
            for z, y, x in self._space.bonds(rows.start + at):
                there = np.roll(boxed[:, at + y : len(rows) + y : 2], (-z, -x), (0, 2))
                ends.append([boxed[:, at : len(rows) : 2].ravel(), there.ravel()])
        return np.concatenate(ends, axis=1)

    def snapshot(self) -> Field:
        return Field(lattice_layout(self._space), self._rows, self._read)

    def save(self) -> Mapping[str, Field]:
        return {"state": self.snapshot()}

    def restore(self, saved: Mapping[str, Field]) -> None:
        self.begin(saved["state"])

"""Replica jobs: a Simulation of one replica, or of a batch of them in the lanes."""

import json
from abc import ABC, abstractmethod
from dataclasses import replace
from functools import lru_cache
from time import monotonic
from typing import cast

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import PATTERNS
from rps_hpc.engines.base import Engine, LossWatch, Plan, Start, pattern_of
from rps_hpc.engines.lattice.lanes.batch import Batch
from rps_hpc.engines.lattice.lanes.plan import plan_lanes
from rps_hpc.engines.registry import plan_for
from rps_hpc.ensemble.points import Point
from rps_hpc.initial.grids import split_variable
from rps_hpc.io.checkpoints import Saved
from rps_hpc.io.index import Columns
from rps_hpc.io.replica_rows import Rows
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import Field, field_of
from rps_hpc.runtime.editing import changed_rates, with_rates
from rps_hpc.runtime.loop import Action, Loop
from rps_hpc.runtime.operations import Operations
from rps_hpc.runtime.schedule import MAX_STEPS, Periodic, Schedule
from rps_hpc.runtime.series import Series
from rps_hpc.runtime.simulation import Simulation
from rps_hpc.runtime.starts import build_engine, open_start, started_engine

# The scheduler answers between its own worker's chunks, so others may wait this long for work.
_CHUNK_SECONDS = 0.01
_NOT_YET = -1
_SERIES = "series_"


class ReplicaJob(ABC):
    """Every method is collective over the ranks of one team."""

    def __init__(
        self, team: Comm, point: Point, replicas: range, operations: Operations, saved: Saved | None
    ) -> None:
        self._point, self._replicas, seed = point, replicas, point.seed_of(replicas.start)
        self._config = config = point.config.replace(seed=seed)
        setup, arrays = point.config.setup.with_seed(seed), saved.arrays if saved else {}
        if "rates" in arrays:
            config = with_rates(config.replace(dt=point.dt), json.loads(arrays["rates"].tobytes()))
            setup = config.setup
        plan, engine = self._engine(team, setup, restoring=saved is not None)
        loop = Loop(
            comm=team, config=config, plan=plan, engine=engine, chunk_seconds=_CHUNK_SECONDS
        )
        # Counts of events are drawn ahead, and a short life would waste most of a longer chunk.
        loop.chunk = max(1, min(1000, int(_CHUNK_SECONDS / plan.step_seconds)))
        if saved:
            engine.restore(saved.fields)
            loop.step = loop.done = int(arrays["step"][0])
            stored = {
                n.removeprefix(_SERIES): v for n, v in arrays.items() if n.startswith(_SERIES)
            }
            loop.series = Series(stored)
        self.simulation, self._loop = Simulation.around(loop, operations, monotonic()), loop
        self._schedule = point.schedule

    @abstractmethod
    def _engine(self, team: Comm, setup: Setup, *, restoring: bool) -> tuple[Plan, Engine]: ...

    @abstractmethod
    def progress(self) -> float:
        """Return how far it has come, from 0 to 1."""

    @property
    @abstractmethod
    def finished(self) -> bool: ...

    @abstractmethod
    def rows(self) -> Rows:
        """Return the results, once it is finished."""

    def advance(self) -> None:
        """Work for a moment."""
        self._loop.advance(self._schedule)
        self._loop.act(self._schedule)

    def save(self) -> Saved:
        loop = self._loop
        arrays = {_SERIES + name: values for name, values in loop.series.arrays().items()}
        if rates := changed_rates(loop.config, self._config):
            arrays["rates"] = np.frombuffer(json.dumps(rates).encode(), np.uint8)
        return Saved(loop.engine.save(), arrays | {"step": np.array([loop.step])})

    def _outcomes(self, absorption: NDArray[np.int64]) -> Columns:
        """A row of `absorption` has the steps of first extinction and fixation, and the winner."""
        point, replicas, clock = self._point, self._replicas, self._loop.clock
        first_extinction, fixation = (
            np.where(steps == _NOT_YET, np.nan, clock.times(steps.tolist()))
            for steps in absorption.T[:2]
        )
        return {
            "replica": np.array(replicas, np.int64),
            "batch": np.full(len(replicas), point.batch_at(replicas.start)[0], np.int64),
            "first_extinction": first_extinction,
            "fixation": fixation,
            "winner": absorption[:, 2].astype(np.int8),
            "run_seed": np.full(len(replicas), 0 if point.lanes else self._config.seed, np.uint64),
        }


class SingleReplica(ReplicaJob):
    """One replica on any engine. An extinction check is one more writer of its Simulation."""

    def __init__(
        self, team: Comm, point: Point, replicas: range, operations: Operations, saved: Saved | None
    ) -> None:
        super().__init__(team, point, replicas, operations, saved)
        setup = point.config.setup
        self._absorption = saved.arrays["absorption"].tolist() if saved else [_NOT_YET, _NOT_YET, 0]
        self._can_return = setup.model.can_return or bool(operations.updaters)
        self._is_counted = setup.method.traits.has_individuals
        if self._is_counted:
            self._check = Action(Periodic(point.check_every, 1), self._check_extinction, rests=True)
            self._loop.writers.append(self._check)
            self._watch()
        self._loop.act(self._schedule)

    def _engine(self, team: Comm, setup: Setup, *, restoring: bool) -> tuple[Plan, Engine]:
        plan = plan_for(setup, team.size)
        return plan, build_engine(team, plan) if restoring else started_engine(team, setup, plan)

    def _check_extinction(self) -> None:
        absorption, loop = self._absorption, self._loop
        if _NOT_YET in absorption[:2]:
            density = loop.engine.observe()["density"]
            alive = np.flatnonzero(density) + 1
            if len(alive) < len(density) and absorption[0] == _NOT_YET:
                absorption[0] = loop.step
            if len(alive) < 2 and absorption[1] == _NOT_YET:
                absorption[1:] = loop.step, int(alive.sum())
            self._watch()

    def _watch(self) -> None:
        """Let the kernel look for the next loss, so that it need not stop for every check."""
        (first, fixation, _), species = self._absorption, self._config.species
        present = max(species * (first == _NOT_YET), 2 * (fixation == _NOT_YET))
        # A kernel sees only its own rank's rows.
        if self._loop.comm.size == 1:
            self._check.watch = LossWatch(self._point.check_every, species, present)

    def progress(self) -> float:
        return self._loop.step / max(1, self._schedule.last)

    @property
    def _is_absorbed(self) -> bool:
        """A lone species is fixed from the start, and is followed until it dies out."""
        return _NOT_YET not in self._absorption[:2] and not self._can_return

    @property
    def finished(self) -> bool:
        return self._is_absorbed or self._loop.step == self._schedule.last

    def save(self) -> Saved:
        saved = super().save()
        return replace(saved, arrays=saved.arrays | {"absorption": np.array(self._absorption)})

    def rows(self) -> Rows:
        loop = self._loop
        if self._is_counted:
            self._check_extinction()
        if not (self._is_absorbed or loop.series.ends_at(loop.time)):
            loop.record()
        columns, series = self._outcomes(np.array([self._absorption])), loop.series.arrays()
        for name, values in series.items():
            if name != "time":
                columns[f"final_{name}"] = np.where(self._is_absorbed, np.nan, values[-1:])
        kept = series["time"] < (loop.time if self._is_absorbed else np.inf)
        if not self._point.records:
            return Rows(columns | {"records": np.zeros(1, np.int64)}, {})
        columns["records"] = np.array([kept.sum()], np.int64)
        return Rows(columns, {name: values[kept] for name, values in series.items()})


class LaneBatch(ReplicaJob):
    """The lanes keep each replica's age, check for extinctions and take records themselves."""

    def __init__(
        self, team: Comm, point: Point, replicas: range, operations: Operations, saved: Saved | None
    ) -> None:
        last, records = point.schedule.last, point.schedule.series
        self._ages = [*records.between(-1, last - 1), last] if records and point.records else [last]
        super().__init__(team, point, replicas, operations, saved)
        self._schedule = Schedule(MAX_STEPS, None)

    def _engine(self, team: Comm, setup: Setup, *, restoring: bool) -> tuple[Plan, Engine]:
        plan = plan_lanes(setup, self._point.dt, len(self._replicas), self._ages)
        engine = plan.build(team)
        engine.begin(_start_of(self._point.config.setup))
        return plan, engine

    def progress(self) -> float:
        return cast(Batch, self._loop.engine).progress

    @property
    def finished(self) -> bool:
        return self._loop.engine.is_absorbing()

    def rows(self) -> Rows:
        batch = self._loop.engine.observe()
        taken = np.arange(len(self._ages)) < batch["records"][:, None]
        columns = self._outcomes(batch["absorption"])
        columns["final_density"] = np.where(taken[:, -1:], batch["density"][:, -1], np.nan)
        if not self._point.records:
            return Rows(columns | {"records": np.zeros_like(batch["records"])}, {})
        times = np.broadcast_to(self._loop.clock.times(self._ages), taken.shape)
        series = {"time": times[taken], "density": batch["density"][taken]}
        return Rows(columns | {"records": batch["records"]}, series)


def open_job(
    team: Comm, point: Point, replicas: range, operations: Operations, saved: Saved | None
) -> ReplicaJob:
    """Collective."""
    return (LaneBatch if point.lanes else SingleReplica)(team, point, replicas, operations, saved)


def compile_for(point: Point, ranks: int) -> None:
    setup = point.config.setup
    (plan_lanes(setup, point.dt, 1, [1]) if point.lanes else plan_for(setup, ranks)).compile()


def _start_of(setup: Setup) -> Start:
    if setup.initial.start in PATTERNS:
        return pattern_of(setup)
    if not isinstance(setup.initial.start, str):
        return _start_in_memory(setup, None)
    about = split_variable(setup.initial.start)[0].stat()
    return _start_in_memory(setup, (about.st_mtime_ns, about.st_size))


@lru_cache(1)
def _start_in_memory(setup: Setup, version: object) -> Start:
    """Reading a file takes longer than a tiny replica lives."""
    with open_start(Comm(), setup, plan_for(setup, 1)) as start:
        if isinstance(start, Field):
            return field_of(start.layout, start.rows, start.read(start.rows))
        return start

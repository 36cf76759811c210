"""What a worker runs: a batch in the lanes, or one replica on an engine."""

from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from time import perf_counter
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import PATTERNS, Config
from rps_hpc.config.traits import STOCHASTIC
from rps_hpc.engines.base import Start, pattern_of
from rps_hpc.engines.lattice.lanes.batch import Batch
from rps_hpc.engines.lattice.lanes.plan import plan_lanes
from rps_hpc.engines.registry import plan_for
from rps_hpc.ensemble.points import Point
from rps_hpc.io.sweep_checkpoints import Saved
from rps_hpc.io.sweep_rows import Columns, Rows
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import Field, Layout, field_of
from rps_hpc.runtime.loop import Loop, build_engine, started_engine
from rps_hpc.runtime.recording import Series
from rps_hpc.runtime.schedule import Clock, Grid
from rps_hpc.runtime.starts import open_start

# The dealer answers between its own bursts, so others may wait this long for work.
_BURST_SECONDS = 0.01
_LONGEST_BURST = 2**16


class Member(Protocol):
    """Every method is collective over the ranks of one team."""

    @property
    def step(self) -> int: ...

    @property
    def progress(self) -> float:
        """From 0 to 1."""

    @property
    def finished(self) -> bool: ...

    def advance(self) -> None:
        """Work for a moment."""

    def save(self) -> Saved: ...

    def rows(self) -> Rows:
        """Once it is finished."""


def open_member(comm: Comm, point: Point, replicas: range, saved: Saved | None) -> Member:
    """Collective."""
    if point.lanes:
        return _LaneMember(point, replicas, saved)
    return _EngineMember(comm, point, replicas.start, saved)


def compile_for(point: Point, ranks: int) -> None:
    if point.lanes:
        plan_lanes(point.config.setup, point.dt, 1, [1]).compile()
    else:
        plan_for(point.config.setup, ranks).compile()


def _outcomes(point: Point, replicas: range, absorption: NDArray[np.int64]) -> Columns:
    """`absorption` has the steps of first extinction and of fixation, or -1, and the winner."""
    clock, count = Clock(point.dt), len(replicas)
    times = [np.where(steps < 0, np.nan, clock.times(steps.tolist())) for steps in absorption.T[:2]]
    return {
        "replica": np.array(replicas, np.int64),
        "batch": np.full(count, point.batch_at(replicas.start)[0], np.int64),
        "first_extinction": times[0],
        "fixation": times[1],
        "winner": absorption[:, 2].astype(np.int8),
        "run_seed": np.full(count, 0 if point.lanes else point.seed_of(replicas.start), np.uint64),
    }


def _start_of(config: Config) -> Start:
    if config.start in PATTERNS:
        return pattern_of(config.setup)
    about = Path(config.start).stat()
    return _start_in_memory(config, (about.st_mtime_ns, about.st_size))


@lru_cache(1)
def _start_in_memory(config: Config, version: object) -> Start:
    """Reading a file takes longer than a tiny replica lives."""
    with open_start(Comm(), config, plan_for(config.setup, 1)) as start:
        if isinstance(start, Field):
            return field_of(start.layout, start.rows, start.read(start.rows))
        return start


class _LaneMember:
    def __init__(self, point: Point, replicas: range, saved: Saved | None) -> None:
        self._point, self._replicas = point, replicas
        config, schedule = point.config, point.schedule
        grid = schedule.series.between(-1, schedule.last - 1) if config.every else []
        self._ages = [*grid, schedule.last]
        self._batch = Batch(
            config.setup.with_seed(point.seed_of(replicas.start)),
            dt=point.dt,
            replicas=len(replicas),
            ages=self._ages,
        )
        self._batch.begin(_start_of(config))
        if saved:
            flat = {name: array.reshape(1, -1) for name, array in saved.arrays.items()}
            self._batch.restore(
                {n: field_of(Layout(a.shape, a.dtype), range(1), a) for n, a in flat.items()}
            )
            self._batch.step = int(saved.arrays["step"][0])
        self._burst = self._fitting(schedule.last, point.seconds)

    @staticmethod
    def _fitting(steps: int, seconds: float) -> int:
        return max(1, min(int(steps * _BURST_SECONDS / max(seconds, 1e-9)), _LONGEST_BURST))

    @property
    def step(self) -> int:
        return self._batch.step

    @property
    def progress(self) -> float:
        return self._batch.progress

    @property
    def finished(self) -> bool:
        return self._batch.frozen()

    def advance(self) -> None:
        # Counts of events are drawn ahead, and a short life would waste most of them.
        steps, began = min(self._burst, 1000 + 4 * self.step), perf_counter()
        self._batch.advance(range(self.step, self.step + steps))
        self._burst = self._fitting(steps, perf_counter() - began)

    def save(self) -> Saved:
        return Saved({}, self._batch._arrays() | {"step": np.array([self.step])})

    def rows(self) -> Rows:
        point, absorption, counts = self._point, self._batch.absorption, self._batch.counts
        taken = np.arange(len(self._ages)) < absorption[:, 3:]
        columns = _outcomes(point, self._replicas, absorption)
        final = np.where(taken[:, -1:], counts[:, -1] / point.config.setup.slots, np.nan)
        columns |= {"final_density": final, "records": absorption[:, 3] * bool(point.config.every)}
        if not point.config.every:
            return Rows(columns, {})
        times = np.broadcast_to(Clock(point.dt).times(self._ages), taken.shape)
        return Rows(
            columns, {"time": times[taken], "density": counts[taken] / point.config.setup.slots}
        )


class _EngineMember:
    def __init__(self, comm: Comm, point: Point, replica: int, saved: Saved | None) -> None:
        self._point, self._replica, self._clock = point, replica, Clock(point.dt)
        config = point.config.replace(seed=point.seed_of(replica))
        plan = plan_for(config.setup, comm.size)
        room = point.schedule.total(point.schedule.series)
        self._counted = config.engine in STOCHASTIC
        self._revives = any(set(rule.after) - {0, *rule.before} for rule in config.model.rules)
        if saved:
            records, engine = dict(saved.arrays), build_engine(comm, plan)
            engine.restore(saved.fields)
            step, *self._fate = records.pop("fate").tolist()
            self._loop = Loop(comm, engine, step)
            self._series = Series(room, records, len(records["time"]))
        else:
            self._loop, self._fate = Loop(comm, started_engine(comm, config, plan)), [-1, -1, 0]
            self._series = Series(room, {}, 0)
            self._note([0], look=True)
        # The loop pauses for snapshots; here those pauses are the looks for extinctions.
        looks = Grid(point.look, 1) if self._counted else None
        self._pauses = self._loop.pauses(replace(point.schedule, snapshots=looks))

    @property
    def step(self) -> int:
        return self._loop.step

    @property
    def progress(self) -> float:
        return self.step / max(1, self._point.schedule.last)

    @property
    def _absorbed(self) -> bool:
        """A lone species is fixed from the start, and is followed until it dies out."""
        return min(self._fate[:2]) >= 0 and not self._revives

    @property
    def finished(self) -> bool:
        return self._absorbed or self.step == self._point.schedule.last

    def advance(self) -> None:
        pause, schedule = next(self._pauses), self._point.schedule
        at_end = self.step == schedule.last
        closing = [self.step] if at_end and self.step not in schedule.series else []
        self._note(pause.records + closing, look=pause.snapshot or at_end)

    def _note(self, records: list[int], *, look: bool) -> None:
        look = look and self._counted and min(self._fate[:2]) < 0
        if not (look or records):
            return
        observation = self._loop.engine.observe()
        if records:
            self._series.add(self._clock.times(records), observation)
        if look:
            alive = np.flatnonzero(observation["density"]) + 1
            if len(alive) < self._point.config.species and self._fate[0] < 0:
                self._fate[0] = self.step
            if len(alive) < 2 and self._fate[1] < 0:
                self._fate[1:] = self.step, int(alive.sum())

    def save(self) -> Saved:
        fate = np.array([self.step, *self._fate])
        return Saved(self._loop.engine.save(), self._series.arrays() | {"fate": fate})

    def rows(self) -> Rows:
        point, series = self._point, self._series.arrays()
        columns = _outcomes(point, range(self._replica, self._replica + 1), np.array([self._fate]))
        for name in [name for name in series if name != "time"]:
            columns[f"final_{name}"] = np.where(self._absorbed, np.nan, series[name][-1:])
        kept = series["time"] < (self._clock.time(self.step) if self._absorbed else np.inf)
        columns["records"] = np.array([kept.sum() if point.config.every else 0], np.int64)
        return Rows(columns, {n: v[kept] for n, v in series.items() if point.config.every})

"""From keys to a checked job: every default chosen, every cost known, nothing yet allocated."""

import secrets
from dataclasses import dataclass, replace
from typing import Any

from rps_hpc.config import Config, Source, load_config
from rps_hpc.config.traits import SPATIAL
from rps_hpc.engines.base import Plan
from rps_hpc.engines.registry import plan_for
from rps_hpc.errors import BadInput
from rps_hpc.parallel import Comm, on_root, together
from rps_hpc.parallel.fields import Layout, thinned_layout
from rps_hpc.runtime.schedule import Clock, Schedule

MAX_RECORDS = 10**7
MAX_SNAPSHOTS = 10**6
_RECORD_BYTES = 48
_DEFAULT_SNAPSHOT_BYTES = 2**30
# Python, numba's compiler and HDF5, before any state.
PROCESS_BYTES = 250 * 2**20


@dataclass(frozen=True)
class Job:
    """A run, ready to start. Its Config has seed, dt and intervals filled in."""

    config: Config
    plan: Plan
    ranks: int
    schedule: Schedule

    @property
    def clock(self) -> Clock:
        return Clock(self.plan.dt)

    @property
    def stored(self) -> Layout | None:
        return _stored_layout(self.config, self.plan)

    @property
    def memory(self) -> int:
        """Bytes over all ranks."""
        series = _RECORD_BYTES * self.schedule.total(self.schedule.series)
        return self.plan.memory + self.ranks * (PROCESS_BYTES + 2 * series)

    def disk(self, after: int = -1) -> int:
        """Bytes to be written after a step. A new checkpoint lies beside two old ones."""
        schedule, stored, snapshots = self.schedule, self.stored, 0
        if stored and schedule.snapshots:
            frames = schedule.total(schedule.snapshots) - schedule.snapshots.count(after)
            snapshots = frames * stored.nbytes
        series = _RECORD_BYTES * schedule.total(schedule.series)
        return snapshots + series + (3 if after < 0 else 2) * self.plan.checkpoint

    @property
    def seconds(self) -> float:
        return self.schedule.last * self.plan.step_seconds / self.ranks

    @property
    def warnings(self) -> tuple[str, ...]:
        until, end = self.config.until or 0.0, self.clock.time(self.schedule.last)
        if abs(end - until) <= 1e-3 * until:
            return self.plan.warnings
        return (
            *self.plan.warnings,
            f"until = {until:g} is no whole number of steps, so the run ends at t = {end:g}. "
            "To end on time, give a dt that divides it.",
        )


def agree_on_config(comm: Comm, source: Source, keys: dict[str, Any]) -> Config:
    """Collective. Rank 0 reads the file and draws any seed, so that all ranks hold the same."""

    def load() -> Config:
        config = load_config(source, keys)
        # 53 bits survive any JSON reader.
        return config if config.seed is not None else config.replace(seed=secrets.randbits(53))

    return on_root(comm, load)


def agree_on_job(comm: Comm, config: Config) -> Job:
    """Collective."""
    with together(comm):
        return make_job(config, comm.size)


def make_job(config: Config, ranks: int) -> Job:
    if (until := config.until) is None:
        raise BadInput("until is missing: a run needs an end time. Give, say, until = 1000.")
    plan = plan_for(config.setup, ranks)
    clock, stored = Clock(plan.dt), _stored_layout(config, plan)
    last = clock.last_step(until)
    # A record can cost as much as a step, so short runs take one every few steps.
    span = max(until / 1000, min(3 * plan.dt, until / 50))
    every = config.every or clock.round_interval(span)
    schedule = Schedule(last, clock.grid(every))
    _refuse_flood("every", every, schedule.total(schedule.series), MAX_RECORDS)
    config = config.replace(dt=plan.dt, every=every)
    if stored:
        frames = max(1, min(20, _DEFAULT_SNAPSHOT_BYTES // stored.nbytes))
        every = config.snapshot_every or clock.round_interval(until / frames)
        schedule = replace(schedule, snapshots=clock.grid(every))
        _refuse_flood("snapshot_every", every, schedule.total(schedule.snapshots), MAX_SNAPSHOTS)
        config = config.replace(snapshot_every=every)
    return Job(config, plan, ranks, schedule)


def _stored_layout(config: Config, plan: Plan) -> Layout | None:
    single = config.snapshot_precision == "single"
    return plan.snapshot and thinned_layout(plan.snapshot, config.snapshot_stride, single)


def _refuse_flood(key: str, every: float, count: int, limit: int) -> None:
    if count > limit + 1:
        raise BadInput(
            f"{key} = {every:g} gives {count:.3g} records, and the limit is {limit:.0e}. "
            "Give a longer interval or an earlier end."
        )


def derived_values(config: Config, plan: Plan) -> dict[str, float | int | str]:
    """Movement in every convention and the length of a sweep, as published codes differ on both."""
    values: dict[str, float | int | str] = {}
    if config.engine in SPATIAL:
        values |= vars(config.movement)
    setup = config.setup
    if setup.method.traits.has_individuals and (rates := setup.model.papers_rates):
        attempts = rates.total + setup.movement.exchange
        values |= {"sweep": 1 / attempts} if attempts else {}
    return values | {"dt": plan.dt, **plan.derived}

"""From keys to a checked job: every default chosen, every cost known, nothing yet allocated."""

import secrets
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from rps_hpc.config import KEYS, Config, Source, load_config
from rps_hpc.config.parts import Output
from rps_hpc.engines.base import Plan
from rps_hpc.engines.registry import plan_for
from rps_hpc.errors import BadInput
from rps_hpc.model.rule_text import as_text
from rps_hpc.model.setup import Setup
from rps_hpc.model.table import Model
from rps_hpc.parallel import Comm, on_root, together
from rps_hpc.parallel.agreement import require_agreement
from rps_hpc.parallel.fields import Layout, thinned_layout
from rps_hpc.runtime import costs
from rps_hpc.runtime.grid_values import with_readers
from rps_hpc.runtime.resources import require_memory
from rps_hpc.runtime.schedule import Clock, Schedule

MAX_RECORDS = 10**7
MAX_SNAPSHOTS = 10**6
_RECORD_BYTES = 48
_MOST_RULES_SHOWN = 60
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
        return _stored_layout(self.config.output, self.plan)

    @property
    def memory(self) -> int:
        """Bytes over all ranks."""
        series = _RECORD_BYTES * self.schedule.total(self.schedule.series)
        return self.plan.memory + self.ranks * (PROCESS_BYTES + 2 * series)

    def disk(self, after: int = -1) -> int:
        """Return the bytes to be written after a step. A checkpoint lies beside two old ones."""
        schedule, stored = self.schedule, self.stored
        snapshots = schedule.total(schedule.snapshots, after) * stored.nbytes if stored else 0
        series = _RECORD_BYTES * schedule.total(schedule.series)
        return snapshots + series + (3 if after < 0 else 2) * self.plan.checkpoint

    @property
    def seconds(self) -> float:
        """An estimate of the whole run, but for starting Python and compiling."""
        plan, ranks, schedule, output = self.plan, self.ranks, self.schedule, self.config.output
        snapshot = costs.snapshot_seconds(plan, self.stored, ranks, output.compression == "gzip")
        working = (
            schedule.last * plan.step_seconds / ranks
            + schedule.total(schedule.series) * costs.record_seconds(plan, ranks)
            + schedule.total(schedule.snapshots) * snapshot
        )
        saving = self.checkpoint_seconds * min(1 + working / output.checkpoint_every, schedule.last)
        return costs.FOLDER_SECONDS + costs.start_seconds(plan, ranks) + working + saving

    @property
    def checkpoint_seconds(self) -> float:
        return costs.checkpoint_seconds(self.plan, self.ranks)

    @property
    def warnings(self) -> tuple[str, ...]:
        until, end = self.config.output.until or 0.0, self.clock.time(self.schedule.last)
        return (*self.config.warnings, *self.plan.warnings, *end_warnings(until, end))


def require_same_call(comm: Comm, keys: Mapping[str, object], **arguments: object) -> None:
    """Collective. Keys of the launch may differ, as each rank may work them out from its clock."""
    shared = {n: v for n, v in keys.items() if n not in KEYS or KEYS[n].part != "launch"}
    require_agreement(comm, shared | arguments)


def agree_on_config(
    comm: Comm, source: Source, keys: Mapping[str, object], model: Model | None
) -> Config:
    """Collective. Rank 0 reads the file and draws any seed, so that all ranks hold the same."""

    def load() -> Config:
        config = with_readers(load_config(source, keys, model))
        return config if config.seed is not None else config.replace(seed=new_seed())

    return on_root(comm, load)


def new_seed() -> int:
    # 53 bits survive any JSON reader.
    return secrets.randbits(53)


def agree_on_plan(comm: Comm, config: Config) -> Plan:
    """Collective. Plan a system with no end in sight, and refuse it if it does not fit."""
    with together(comm):
        plan = plan_for(config.setup, comm.size)
    require_memory(comm, config, plan.memory + comm.size * PROCESS_BYTES)
    return plan


def agree_on_job(comm: Comm, config: Config) -> Job:
    """Collective."""
    with together(comm):
        return make_job(config, comm.size)


def make_job(config: Config, ranks: int, plan: Plan | None = None) -> Job:
    output = config.output
    if (until := output.until) is None:
        raise BadInput("until is missing: a run needs an end time. Give, say, until = 1000.")
    plan = plan or plan_for(config.setup, ranks)
    clock, stored = Clock(plan.dt), _stored_layout(output, plan)
    # A record can cost as much as a step, so short runs take one every few steps.
    every = output.every or clock.round_interval(max(until / 1000, min(3 * plan.dt, until / 50)))
    schedule, snapshot_every = series_schedule(clock, until, every), None
    if stored:
        frames = max(1, min(20, _DEFAULT_SNAPSHOT_BYTES // stored.nbytes))
        snapshot_every = output.snapshot_every or clock.round_interval(until / frames)
        schedule = replace(schedule, snapshots=clock.periodic(snapshot_every))
        count = schedule.total(schedule.snapshots)
        _refuse_flood("snapshot_every", snapshot_every, count, MAX_SNAPSHOTS)
    config = config.replace(dt=plan.dt, every=every, snapshot_every=snapshot_every)
    return Job(config, plan, ranks, schedule)


def series_schedule(clock: Clock, until: float, every: float) -> Schedule:
    schedule = Schedule(clock.last_step(until), clock.periodic(every))
    _refuse_flood("every", every, schedule.total(schedule.series), MAX_RECORDS)
    return schedule


def _stored_layout(output: Output, plan: Plan) -> Layout | None:
    single = output.snapshot_precision == "single"
    return plan.snapshot and thinned_layout(plan.snapshot, output.snapshot_stride, single)


def _refuse_flood(key: str, every: float, count: int, limit: int) -> None:
    if count > limit + 1:
        raise BadInput(
            f"{key} = {every:g} gives {count:.3g} records, and the limit is {limit:.0e}. "
            f"Give a longer {key} or an earlier end."
        )


def end_warnings(until: float, end: float) -> tuple[str, ...]:
    if abs(end - until) <= 1e-3 * until:
        return ()
    return (
        f"until = {until:g} is no whole number of steps, so it ends at t = {end:g}. "
        "To end on time, start anew with a dt that divides it.",
    )


def time_scales(config: Config, dt: float) -> dict[str, float | int | str]:
    """Return movement in every convention and the length of a sweep, as published codes differ."""
    setup = config.setup
    values: dict[str, float | int | str] = {}
    if setup.method.traits.has_space:
        values |= vars(config.movement)
    rates = setup.model.papers_rates
    attempts = rates.total + setup.movement.exchange if rates else 0
    if setup.method.traits.has_individuals and attempts:
        values["sweep"] = 1 / attempts
    return values | {"dt": dt}


def derived_values(config: Config, plan: Plan) -> dict[str, float | int | str]:
    return {**time_scales(config, plan.dt), **plan.derived}


def show_reactions(model: Model) -> str:
    """Return the species and all their reactions as rules, the first lines of a very long table."""
    lines = [
        f"  {as_text(rule, model.names)}" + (f", times {rule.map}" if rule.map else "")
        for rule in model.rules
    ]
    if len(lines) > _MOST_RULES_SHOWN:
        lines[_MOST_RULES_SHOWN:] = [
            f"  and {len(lines) - _MOST_RULES_SHOWN} more, listed in run.h5"
        ]
    heading = f"species = {', '.join(model.names)}; reactions:"
    return "\n".join([heading, *lines]) if lines else f"{heading} none"


def model_record(setup: Setup, *, rules: bool = True) -> dict[str, Any]:
    """Return what is stored of the model, from which the analysis takes all that it needs."""
    record = setup.model.properties() | {"start_densities": list(setup.initial.densities)}
    return record | ({"rules": [rule._asdict() for rule in setup.model.rules]} if rules else {})

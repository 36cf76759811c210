"""From the keys of a point to how its replicas are run, and what that costs."""

import math
from dataclasses import asdict, replace
from typing import Any

from rps_hpc.config import KEYS, Config, load_config
from rps_hpc.engines.base import Plan
from rps_hpc.engines.compiler.circuit import MAX_RULES
from rps_hpc.engines.lattice.lanes import plan as lanes
from rps_hpc.engines.lattice.lanes.batch import MAX_SLOTS
from rps_hpc.engines.registry import plan_for
from rps_hpc.ensemble import released
from rps_hpc.ensemble.points import DISORDERED, Point, identity, seed_key
from rps_hpc.errors import BadInput
from rps_hpc.io.results_table import Entry
from rps_hpc.model.setup import Setup
from rps_hpc.model.theory import predictions
from rps_hpc.runtime import costs
from rps_hpc.runtime.planning import end_warnings, model_record, series_schedule, time_scales
from rps_hpc.runtime.schedule import Clock

_SECONDS_PER_CHECK = 1e-4
_SECONDS_PER_BYTE = 1e-9
_SECONDS_PER_STORED_RECORD = 4e-7


def own_keys(keys: dict[str, Any], engines: list[str]) -> dict[str, Any]:
    """Where `engines` are swept, each ignores the keys that only the others take."""
    engine = keys.get("engine", KEYS["engine"].default)

    def is_for_others(name: str) -> bool:
        takers = KEYS[name].engines
        return engine not in takers and any(other in takers for other in engines)

    return {name: v for name, v in keys.items() if name not in KEYS or not is_for_others(name)}


def _config_of(keys: dict[str, Any]) -> Config:
    config = load_config(None, {name: value for name, value in keys.items() if name != "clock"})
    if config.output.until is None:
        raise BadInput("until is missing: a sweep needs an end time. Give, say, until = N.")
    if "method" not in keys and lanes.suits_exact_replicas(config.setup):
        return config.replace(method="exact")
    return config


def new_point(
    keys: dict[str, Any], engines: list[str], replicas: int, ranks: int, operations: dict[str, Any]
) -> Point:
    """Plan a point with today's defaults. Each replica job gets `ranks`. Raises BadInput."""
    config = _config_of(own_keys(keys, engines))
    if isinstance(keys.get("dominance"), str):
        # The file may be edited before the sweep goes on.
        keys = keys | {n: getattr(config, n) for n in ("dominance", "names") if getattr(config, n)}
    # Values by name are stored in order, so that a point is the same however it was typed.
    keys = {n: getattr(config, n) or v if _is_by_name(n, v) else v for n, v in keys.items()}
    setup, until = config.setup, config.output.until or 0.0
    clock = _clock(setup, keys.get("clock"), bool(operations))
    count = 0 if operations else lanes.lanes_for(setup, shared=clock == "shared")
    plan = _plan(setup, count, ranks)
    steps = Clock(plan.dt)
    check_every = 1 if count else max(1, math.floor(steps.steps(resolution(setup))))
    settings = {name: v for name, v in config.settings().items() if KEYS[name].part != "launch"}
    has_individuals = setup.method.traits.has_individuals
    # Elsewhere predictions may solve for a spiral, which is too slow for every point.
    has_theory = has_individuals and setup.is_papers_system and not setup.rates.mutation
    alike = clock == "shared" and lanes.dies_out_alike(setup)
    entry = Entry(
        id=identity(own_keys(keys, engines)),
        keys=keys,
        config=settings | ({"clock": clock} if has_individuals else {}),
        derived=time_scales(config, plan.dt) | ({"correlated": 1} if alike else {}),
        theory=predictions(setup) if has_theory and "updaters" not in operations else {},
        replicas=replicas,
        end=steps.time(steps.last_step(until)),
        resolution=steps.time(check_every),
        model=model_record(setup, rules=False),
        operations=operations,
        seed_key=seed_key(setup),
        lanes=count,
    )
    return _point(entry, config, plan)


def _is_by_name(name: str, value: object) -> bool:
    return name in KEYS and KEYS[name].per_species and isinstance(value, str)


def stored_point(entry: Entry, ranks: int) -> Point:
    """Plan a point just as it was stored, whatever the defaults have become."""
    config = _config_of(entry.config | {"dt": entry.derived["dt"]}).replace(warnings=())
    if entry.seed_key is None:
        entry = released.completed(entry, config)
    config = config.starting_at((entry.model or {})["start_densities"])
    return _point(entry, config, _plan(config.setup, entry.lanes or 0, ranks))


def _clock(setup: Setup, asked: str | None, has_operations: bool) -> str:
    possible = lanes.can_share_clock(setup) and not has_operations
    if asked == "shared" and not possible:
        raise BadInput(
            f"clock = shared needs method = exact, at most {MAX_SLOTS} slots and {MAX_RULES} "
            "rules, sides of 2 or more, and no observers, updaters or writers. Leave clock out."
        )
    suits = possible and setup.initial.start in DISORDERED and not lanes.dies_out_alike(setup)
    return asked or ("shared" if suits else "independent")


def resolution(setup: Setup) -> float:
    """Return a time in which an individual has about half a reaction at most: a power of two."""
    return 2.0 ** math.floor(math.log2(min(1.0, 0.5 / (setup.model.fastest_rate or 0.5))))


def _plan(setup: Setup, lane_count: int, ranks: int) -> Plan:
    if not lane_count:
        return plan_for(setup, ranks)
    if ranks > 1:
        raise BadInput(
            f"ranks_per_member = {ranks} cannot serve method = exact, which is serial. "
            "Give method = split, or one rank per replica."
        )
    return lanes.plan_lanes(setup, lanes.lane_step(setup, resolution(setup)), 1, [1])


def _point(entry: Entry, config: Config, plan: Plan) -> Point:
    output, clock = config.output, Clock(plan.dt)
    until = output.until or 0.0
    last, check_every = clock.last_step(until), round(entry.resolution / plan.dt)
    schedule = series_schedule(clock, until, output.every or clock.time(last + 1))
    stepping, records = last * plan.step_seconds, schedule.total(schedule.series)
    if entry.lanes:
        weight = 1e-3 + stepping
        seconds = weight + entry.lanes * records * _SECONDS_PER_STORED_RECORD
    else:
        checks = last // check_every if config.setup.method.traits.has_individuals else 0
        weight = 5e-3 + checks * _SECONDS_PER_CHECK
        weight += last * (1e-5 + plan.checkpoint * _SECONDS_PER_BYTE)
        seconds = 4e-3 + costs.start_seconds(plan, 1) + stepping
        seconds += records * (costs.record_seconds(plan, 1) + _SECONDS_PER_STORED_RECORD)
    warnings = [*config.warnings, *plan.warnings, *end_warnings(until, entry.end)]
    if output.every and output.every < plan.dt:
        warnings.append(
            f"every = {output.every:g} is under one step, so records are {plan.dt:g} apart. "
            "For closer ones, give a shorter dt."
        )
    if output.snapshot_every:
        warnings.append(
            "A sweep stores no snapshots, so snapshot_every does nothing. Use rps run for them."
        )
    return Point(
        entry=replace(entry, kernel=asdict(plan.kernel)),
        config=config,
        dt=plan.dt,
        schedule=schedule,
        check_every=check_every,
        seconds=seconds,
        weight=weight,
        memory=plan.memory,
        checkpoint=plan.checkpoint,
        warnings=tuple(warnings),
    )

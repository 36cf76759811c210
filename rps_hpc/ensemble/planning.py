"""From the keys of a point to how its replicas are run, and what that costs."""

import math
from typing import Any

from rps_hpc.config import KEYS, Config, load_config
from rps_hpc.config.traits import STOCHASTIC
from rps_hpc.engines.lattice.lanes.batch import BYTES_PER_SLOT, LANES, MAX_SLOTS, events_of
from rps_hpc.ensemble.points import DISORDERED, Point, digest
from rps_hpc.errors import BadInput
from rps_hpc.model.movement import MOVEMENT_KEYS
from rps_hpc.model.setup import Setup
from rps_hpc.runtime.planning import MAX_RECORDS, make_job
from rps_hpc.runtime.schedule import Clock, Schedule

# Results depend on the next three, so they never change.
# Up to this many slots the cells stay in cache, and even one lane keeps up with a scalar loop.
_SMALL = 2**17
# Below this many, replicas on one clock are measurably alike even from a random start.
_TINY = 400
_MOST_EVENTS_PER_STEP = 2**26

_SECONDS_PER_EVENT = 4e-9
_SECONDS_PER_LOOK = 1e-4
_SECONDS_PER_BYTE = 1e-9
_IDLE = ("snapshot_every", "snapshot_stride", "snapshot_precision", "compression", "transpose")


def _names(config: Config, lanes: int) -> dict[str, str]:
    """Defaults are left out, so that a key added in a later version changes no name."""
    changed = {n: v for n, v in config.settings().items() if v != KEYS[n].default}
    changed = {n: v for n, v in changed.items() if n not in _IDLE} | {"lanes": max(1, lanes)}
    idle = ("until", "every", "start", *MOVEMENT_KEYS)
    path = {name: value for name, value in changed.items() if name not in idle}
    # Files may move, and the four ways to give movement mean the same.
    path |= {name: value.isalpha() and value for name, value in config.space.environment.items()}
    path |= {"start": config.start.isalpha() and config.start}
    path |= {"delta": f"{config.movement.delta:.10g}"}
    return {"id": digest(changed), "address": digest(path)}


def config_of(keys: dict[str, Any], engines: list[str]) -> Config:
    """Where `engines` are swept, each ignores the keys that only the others take."""
    engine = keys.get("engine", KEYS["engine"].default)

    def is_for_others(name: str) -> bool:
        takers = KEYS[name].engines
        return engine not in takers and any(other in takers for other in engines)

    mine = {name: v for name, v in keys.items() if name != "clock" and not is_for_others(name)}
    config = load_config(None, mine)
    if config.until is None:
        raise BadInput("until is missing: a sweep needs an end time. Give, say, until = N.")
    small = engine == "metapopulation" and config.setup.slots <= _SMALL
    if "method" not in mine and (engine == "lattice" or small):
        return config.replace(method="exact")
    return config


def make_point(keys: dict[str, Any], engines: list[str], replicas: int, ranks: int) -> Point:
    """`ranks` is the number that each member gets. Raises BadInput."""
    config = config_of(keys, engines)
    if isinstance(keys.get("dominance"), str):
        # The file may be edited before the sweep goes on.
        keys = keys | {n: getattr(config, n) for n in ("dominance", "names") if getattr(config, n)}
    clock = _clock(config, keys.get("clock"))
    lanes = _lanes(config, clock)
    if lanes and ranks > 1:
        raise BadInput(
            f"ranks_per_member = {ranks} cannot serve method = exact, which is serial. "
            "Give method = split, or one rank per member."
        )
    how = _on_lanes(config) if lanes else _on_engine(config, ranks)
    end = Clock(how["dt"]).time(how["schedule"].last)
    if lanes and abs(end - (until := config.until or 0.0)) > 1e-3 * until:
        how["warnings"] += (
            f"until = {until:g} is no whole number of steps, so replicas end at t = {end:g}. "
            "To end on time, give a dt that divides it.",
        )
    if config.snapshot_every:
        how["warnings"] += (
            "A sweep stores no snapshots, so snapshot_every does nothing. Use rps run for them.",
        )
    how |= _names(config, lanes)
    return Point(keys=keys, config=config, replicas=replicas, clock=clock, lanes=lanes, **how)


def _fits_lanes(config: Config, slots: int) -> bool:
    return (
        config.method == "exact" and config.setup.slots <= slots and config.setup.is_papers_system
    )


def _clock(config: Config, asked: str | None) -> str:
    possible = _fits_lanes(config, MAX_SLOTS)
    if asked == "shared" and not possible:
        raise BadInput(
            "clock = shared needs method = exact, three equal species on a plain periodic square, "
            f"and at most {MAX_SLOTS} slots. Leave clock out."
        )
    return asked or ("shared" if possible and config.start in DISORDERED else "independent")


def _lanes(config: Config, clock: str) -> int:
    if clock == "shared":
        return LANES if config.setup.slots >= _TINY else max(1, int(config.setup.slots) // 4)
    return int(_fits_lanes(config, _SMALL))


def resolution(setup: Setup) -> float:
    """Return a time in which an individual has about half a reaction at most: a power of two."""
    fastest = setup.model.fastest_rate
    return 2.0 ** math.floor(math.log2(min(1.0, 0.5 / (fastest or 0.5))))


def _schedule(config: Config, dt: float) -> Schedule:
    clock = Clock(dt)
    last = clock.last_step(config.until or 0.0)
    schedule = Schedule(last, clock.grid(config.every or clock.time(last + 1)))
    if (count := schedule.total(schedule.series)) > MAX_RECORDS + 1:
        raise BadInput(
            f"every = {config.every:g} gives {count:.3g} records, and the limit is "
            f"{MAX_RECORDS:.0e}. Give a longer interval or an earlier end."
        )
    return schedule


def _on_lanes(config: Config) -> dict[str, Any]:
    rate = events_of(config.setup).rate * config.setup.slots
    longest = 2.0 ** math.floor(math.log2(_MOST_EVENTS_PER_STEP / max(rate, 1)))
    dt = config.dt or min(resolution(config.setup), longest)
    if rate * dt > 2**6 * _MOST_EVENTS_PER_STEP:
        raise BadInput(
            f"dt = {dt:g} puts {rate * dt:.3g} events in a step, which cannot be interrupted, and "
            f"the limit is {2**6 * _MOST_EVENTS_PER_STEP:.3g}. Give a shorter dt, or none."
        )
    schedule, memory = _schedule(config, dt), int(config.setup.slots) * BYTES_PER_SLOT
    warnings = []
    if config.every and config.every < dt:
        warnings.append(
            f"every = {config.every:g} is under one step, so records are {dt:g} apart. "
            "For closer ones, give a shorter dt."
        )
    seconds = 1e-3 + schedule.last * (rate * dt + 30) * _SECONDS_PER_EVENT
    sizes = {"seconds": seconds, "weight": seconds, "memory": memory, "checkpoint": memory}
    return {"dt": dt, "schedule": schedule, "look": 1, "warnings": tuple(warnings), **sizes}


def _on_engine(config: Config, ranks: int) -> dict[str, Any]:
    job = make_job(config, ranks)
    plan, schedule = job.plan, _schedule(config, job.plan.dt)
    look = max(1, math.floor(job.clock.steps(resolution(config.setup))))
    looks = schedule.last // look if config.engine in STOCHASTIC else 0
    overhead = 5e-3 + looks * _SECONDS_PER_LOOK
    sizes = {
        "seconds": overhead + schedule.last * plan.step_seconds,
        "weight": overhead + schedule.last * (1e-5 + plan.checkpoint * _SECONDS_PER_BYTE),
        "memory": plan.memory,
        "checkpoint": plan.checkpoint,
    }
    return {"dt": plan.dt, "schedule": schedule, "look": look, "warnings": job.warnings, **sizes}

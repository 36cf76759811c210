"""What a lattice run would do and cost, and what it cannot do."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from rps_hpc.config import Config
from rps_hpc.engine import Engine, Plan
from rps_hpc.errors import BadInput
from rps_hpc.lattice import exact
from rps_hpc.lattice.bonds import NEIGHBOURS, bond_rates
from rps_hpc.lattice.chances import chances_for, default_step, fastest_reaction
from rps_hpc.lattice.sites import lattice_layout
from rps_hpc.lattice.slab import BAND, band_count, slab_of
from rps_hpc.lattice.split import SplitLattice
from rps_hpc.model.patterns import named_pattern
from rps_hpc.parallel import Comm

# A step cannot be interrupted, so it must be of a bearable length.
MAX_SWEEPS_PER_STEP = 10**6
MAX_VISITS_PER_STEP = 10**13
# Rough costs on one core, in seconds.
_VISIT, _REACTING_SITE, _FAIR_SITE, _BAND = 3e-9, 8e-11, 1.2e-11, 1.5e-7
_BLOCK_BYTES = 2**24


def plan_lattice(config: Config, ranks: int) -> Plan:
    return _plan_exact(config, ranks) if config.method == "exact" else _plan_split(config, ranks)


def _plan_exact(config: Config, ranks: int) -> Plan:
    if not 2 <= config.size <= exact.MAX_SIZE:
        raise BadInput(
            f"size = {config.size} is outside the range of method = exact, 2 to {exact.MAX_SIZE}. "
            "Use such a size, or method = split for a larger one."
        )
    if ranks > 1:
        raise BadInput(
            f"method = exact is serial, and this run has {ranks} ranks. "
            "Use one rank, or method = split."
        )
    # The chain is exact at any dt, which only sets how finely time can be recorded.
    pace = fastest_reaction(config) or config.movement.exchange or 1.0
    dt = config.dt or float(f"5e{-2 - round(math.log10(pace))}")
    rate = exact.visit_rate(bond_rates(config.rates.model, config.movement))
    visits = float(2 * config.size**2 * rate) * dt
    _refuse_long_step(config, dt, visits, MAX_VISITS_PER_STEP, "events")
    build = partial(exact.ExactLattice, config=config, dt=dt)
    return _plan(config, dt, build, memory=config.size**2, step_seconds=_VISIT * visits + 1e-7)


def _plan_split(config: Config, ranks: int) -> Plan:
    _refuse_unsplittable(config, ranks)
    dt = config.dt or default_step(config)
    _refuse_long_step(config, dt, config.movement.delta * dt, MAX_SWEEPS_PER_STEP, "sweeps")
    chances = chances_for(config, dt)
    if max(config.reproduction, config.selection + config.replacement) * dt > NEIGHBOURS:
        raise BadInput(
            f"dt = {dt:g} makes a reaction more than certain: it must be at most "
            f"{NEIGHBOURS / fastest_reaction(config):.3g}. Leave it out, for an accurate one."
        )
    slab = slab_of(config.size, 0, 1)
    sites, sweeps = 128 * slab.width * config.size, chances.fair + chances.reacting
    per_site = _REACTING_SITE * chances.reacting + _FAIR_SITE * chances.fair
    plan = _plan(
        config,
        dt,
        partial(SplitLattice, config=config, chances=chances),
        memory=8 * slab.words + ranks * max(_BLOCK_BYTES, 2**10 * config.size),
        step_seconds=sites * per_site + _BAND * slab.bands * sweeps,
    )
    return replace(plan, derived={"sweeps_per_step": sweeps}, warnings=_coarse(config, dt))


def _refuse_unsplittable(config: Config, ranks: int) -> None:
    size, movement = config.size, config.movement
    if size < 4:
        raise BadInput(
            f"size = {size} is below 4, the least for method = split. Use method = exact."
        )
    if ranks > (bands := band_count(size)):
        raise BadInput(
            f"size = {size} gives {bands} band{'s' * (bands > 1)} of rows, too few for {ranks} "
            f"ranks. Use at most {bands}, or a size of at least {2 * BAND * (ranks - 1) + 2}."
        )
    if not math.isclose(movement.delta_hopping, movement.delta, rel_tol=1e-12):
        raise BadInput(
            f"delta_hopping = {movement.delta_hopping:g} differs from delta = {movement.delta:g}, "
            "and method = split swaps all pairs alike. Use method = exact."
        )


def _refuse_long_step(config: Config, dt: float, count: float, limit: int, unit: str) -> None:
    if count > limit:
        raise BadInput(
            f"exchange = {config.movement.exchange:g} with dt = {dt:g} takes {count:.3g} {unit} "
            f"per step, and the limit is {limit:.0e}. Give lower rates, or a shorter dt."
        )


def _coarse(config: Config, dt: float) -> tuple[str, ...]:
    if dt * fastest_reaction(config) <= 1 / 8:
        return ()
    return (
        f"dt = {dt:g} is above the default, {default_step(config):g}, so densities may be off by "
        "more than 1%. The bias grows in proportion to dt.",
    )


def _plan(
    config: Config, dt: float, build: Callable[[Comm], Engine], *, memory: int, step_seconds: float
) -> Plan:
    return Plan(
        dt=dt,
        build=build,
        snapshot=lattice_layout(config.size),
        memory=memory,
        checkpoint=config.size**2,
        step_seconds=step_seconds,
        compile=partial(_compile, config.method),
        start_fault=_start_fault,
    )


def _compile(method: str) -> None:
    engine = plan_lattice(Config(method=method, size=4, exchange=1.0), 1).build(Comm())
    engine.begin(named_pattern("stripes", 4, 0.25))
    engine.advance(range(1))
    engine.observe()
    engine.snapshot().read(range(1))


def _start_fault(states: NDArray[Any]) -> str | None:
    if (highest := states.max(initial=0)) > 3:
        return f"it holds {highest}, but a site is 0 (vacant), 1, 2 or 3. Correct the file"
    return None

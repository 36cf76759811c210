"""What a lattice run would do and cost, and what it cannot do."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from rps_hpc.config import Config
from rps_hpc.engines.base import Engine, Plan
from rps_hpc.engines.environment import saved_site_bytes
from rps_hpc.engines.lattice.bands import band_count
from rps_hpc.engines.lattice.cells import torus_shape
from rps_hpc.engines.lattice.chances import (
    LONGEST_STEP,
    chances_for,
    default_step,
    fastest_reaction,
)
from rps_hpc.engines.lattice.exact import ExactLattice, visits_per_time
from rps_hpc.engines.lattice.general import GeneralLattice, pace_for
from rps_hpc.engines.lattice.sites import band_rows, lattice_layout
from rps_hpc.engines.lattice.slab import slab_of
from rps_hpc.engines.lattice.split import SplitLattice
from rps_hpc.errors import BadInput
from rps_hpc.initial.patterns import pattern_of
from rps_hpc.parallel import Comm

# A step cannot be interrupted, so it must be of a bearable length.
MAX_SWEEPS_PER_STEP = 10**6
MAX_VISITS_PER_STEP = 10**13
# Lines along x are numbered in 32 bits.
MAX_LINES = 2**31
# Rough costs on one core, in seconds.
_VISIT, _REACTING_SITE, _FAIR_SITE, _SWAPPED_BOND, _BAND = 3e-9, 8e-11, 1.2e-11, 8e-11, 1.5e-7
_BLOCK_BYTES = 2**24


def plan_lattice(config: Config, ranks: int) -> Plan:
    _refuse_shape(config)
    if config.method == "exact":
        return _plan_exact(config, ranks)
    _refuse_ranks(config, ranks)
    dt = config.dt or default_step(config)
    if dt * fastest_reaction(config) > 4:
        raise BadInput(
            f"dt = {dt:g} is longer than a reaction takes: it must be at most "
            f"{4 / fastest_reaction(config):.3g}. Leave it out, for an accurate one."
        )
    plan = (_plan_bits if _fits_bits(config) else _plan_cells)(config, dt, ranks)
    return replace(plan, warnings=_coarse(config, dt))


def _fits_bits(config: Config) -> bool:
    geometry, movement = config.geometry, config.movement
    flat_torus = (geometry.dimensions, geometry.grid, geometry.edges) == (2, "square", "periodic")
    alike = math.isclose(movement.delta_hopping, movement.delta, rel_tol=1e-12)
    wide = config.size >= 16 or geometry.shape[0] <= 17
    return config.is_papers_model and flat_torus and wide and alike and not config.terrain


def _plan_exact(config: Config, ranks: int) -> Plan:
    if ranks > 1:
        raise BadInput(
            f"method = exact is serial, and this run has {ranks} ranks. "
            "Use one rank, or method = split."
        )
    # The chain is exact at any dt, which only sets how finely time can be recorded.
    pace = fastest_reaction(config) or config.movement.exchange or 1.0
    dt = config.dt or float(f"5e{-2 - round(math.log10(pace))}")
    visits = visits_per_time(config) * dt
    _refuse_long_step(config, dt, visits, MAX_VISITS_PER_STEP, "events")
    build = partial(ExactLattice, config=config, dt=dt)
    plan = _plan(config, dt, build, _cell_bytes(config, 1), _VISIT * visits + 1e-7)
    return replace(plan, compile=partial(_compile, method="exact"))


def _plan_bits(config: Config, dt: float, ranks: int) -> Plan:
    _refuse_long_step(config, dt, config.movement.delta * dt, MAX_SWEEPS_PER_STEP, "sweeps")
    chances, slab = chances_for(config, dt), slab_of(config.geometry.shape, 0, 1)
    sweeps = chances.fair + chances.reacting
    per_site = _REACTING_SITE * chances.reacting + _FAIR_SITE * chances.fair
    seconds = 128 * slab.width * slab.height * per_site + _BAND * slab.bands * sweeps
    build = partial(SplitLattice, config=config, chances=chances)
    plan = _plan(config, dt, build, 8 * slab.words + ranks * _working_bytes(config), seconds)
    return replace(plan, derived={"kernel": "bits", "sweeps_per_step": sweeps})


def _plan_cells(config: Config, dt: float, ranks: int) -> Plan:
    geometry, pace = config.geometry, pace_for(config, dt)
    _refuse_long_step(config, dt, pace.sweeps, MAX_SWEEPS_PER_STEP, "sweeps")
    visits = visits_per_time(config, swaps=pace.swap is None) * dt
    _refuse_long_step(config, dt, visits, MAX_VISITS_PER_STEP, "events")
    passes = _SWAPPED_BOND * geometry.sites * geometry.dimensions if pace.swap else 0
    sweep = passes + _BAND * band_count(geometry.shape[-2], band_rows(geometry))
    build = partial(GeneralLattice, config=config, dt=dt)
    plan = _plan(
        config, dt, build, _cell_bytes(config, ranks), _VISIT * visits + sweep * pace.sweeps
    )
    derived = {"kernel": "bytes" if pace.swap else "events", "sweeps_per_step": pace.sweeps}
    return replace(plan, derived=derived, compile=partial(_compile, method="split", species=2))


def _working_bytes(config: Config) -> int:
    """Sampling the start takes 16 rows of floats for each species, and a few more."""
    row = config.geometry.sites // config.geometry.shape[-2]
    return max(_BLOCK_BYTES, 128 * (config.species + 4) * row)


def _cell_bytes(config: Config, ranks: int) -> int:
    height, depth, width = torus_shape(config.geometry)
    cells = (height + ranks) * depth * width
    return cells * (1 + 4 * len(config.maps)) + ranks * _working_bytes(config)


def _refuse_shape(config: Config) -> None:
    least, geometry = 2 if config.method == "exact" else 4, config.geometry
    for name in ("size", "height", "depth"):
        if (length := getattr(config, name)) is not None and length < least:
            way_out = "method = exact" if length > 1 else "fewer dimensions, or a longer side"
            raise BadInput(
                f"{name} = {length} is below {least}, the least for method = {config.method}. "
                f"Use {way_out}."
            )
    if (lines := geometry.sites // geometry.shape[-1]) > MAX_LINES:
        raise BadInput(
            f"height × depth = {lines}, and the limit is {MAX_LINES}. Use a smaller box."
        )


def _refuse_ranks(config: Config, ranks: int) -> None:
    rows, tall = config.geometry.shape[-2], band_rows(config.geometry)
    name = "height" if config.height else "size"
    if ranks > (bands := band_count(rows, tall)):
        raise BadInput(
            f"{name} = {rows} gives {bands} band{'s' * (bands > 1)} of rows, too few for {ranks} "
            f"ranks. Use at most {bands}, or a {name} of at least {_least_rows(config, ranks)}."
        )


def _least_rows(config: Config, ranks: int) -> int:
    # A square's bands shorten as it widens.
    grown = config if config.height else replace(config, size=max(config.size, 16))
    return band_rows(grown.geometry) * (ranks - 1) + 2


def _refuse_long_step(config: Config, dt: float, count: float, limit: int, unit: str) -> None:
    if count > limit:
        raise BadInput(
            f"exchange = {config.movement.exchange:g} with dt = {dt:g} takes {count:.3g} {unit} "
            f"per step, and the limit is {limit:.0e}. Give lower rates, or a shorter dt."
        )


def _coarse(config: Config, dt: float) -> tuple[str, ...]:
    if dt * fastest_reaction(config) <= LONGEST_STEP:
        return ()
    return (
        f"dt = {dt:g} is above the default, {default_step(config):g}, up to which the papers' "
        "model has densities within 1% of the exact chain's. The bias grows with dt.",
    )


def _plan(
    config: Config, dt: float, build: Callable[[Comm], Engine], memory: int, seconds: float
) -> Plan:
    per_site = 1 + saved_site_bytes(config)
    return Plan(
        dt=dt,
        build=build,
        snapshot=lattice_layout(config.geometry),
        memory=memory,
        checkpoint=per_site * config.geometry.sites,
        step_seconds=seconds,
        compile=partial(_compile, method="split"),
        start_fault=partial(_start_fault, config.species),
    )


def _compile(**keys: Any) -> None:
    config = Config(size=4, exchange=1.0, **keys)
    engine = plan_lattice(config, 1).build(Comm())
    engine.begin(pattern_of(config))
    engine.advance(range(1))
    engine.observe()
    engine.snapshot().read(range(1))


def _start_fault(species: int, states: NDArray[Any]) -> str | None:
    if (highest := states.max(initial=0)) > species:
        return f"it holds {highest}, but a site is 0 (vacant) or 1 to {species}. Correct the file"
    return None

"""What a lattice run would do and cost, and what it cannot do."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from rps_hpc.engines.base import Engine, Kernel, Plan, pattern_of, require_method, tiny_setup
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
from rps_hpc.model.setup import Setup
from rps_hpc.parallel import Comm

# A step cannot be interrupted, so it must be of a bearable length.
MAX_SWEEPS_PER_STEP = 10**6
MAX_VISITS_PER_STEP = 10**13
# Lines along x are numbered in 32 bits.
MAX_LINES = 2**31
# Rough costs on one core, in seconds.
_VISIT, _REACTING_SITE, _FAIR_SITE, _SWAPPED_BOND, _BAND = 3e-9, 8e-11, 1.2e-11, 8e-11, 1.5e-7
_BLOCK_BYTES = 2**24
_EXACT = Kernel("lattice exact", 1)
_BITS = Kernel("lattice bits", 1)
_BYTES = Kernel("lattice bytes", 1)


def plan_lattice(setup: Setup, ranks: int) -> Plan:
    require_method(setup.method, ("split", "exact"))
    _refuse_shape(setup)
    if setup.method.name == "exact":
        return _plan_exact(setup, ranks)
    _refuse_ranks(setup, ranks)
    dt = setup.method.dt or default_step(setup)
    if dt * fastest_reaction(setup) > 4:
        raise BadInput(
            f"dt = {dt:g} is longer than a reaction takes: it must be at most "
            f"{4 / fastest_reaction(setup):.3g}. Leave it out, for an accurate one."
        )
    plan = (_plan_bits if _fits_bits(setup) else _plan_cells)(setup, dt, ranks)
    return replace(plan, warnings=_coarse(setup, dt))


def _fits_bits(setup: Setup) -> bool:
    space, movement = setup.space, setup.movement
    alike = math.isclose(movement.delta_hopping, movement.delta, rel_tol=1e-12)
    wide = setup.space.size >= 16 or space.shape[0] <= 17
    plain = space.is_flat_torus and not space.environment
    return bool(setup.model.papers_rates) and plain and wide and alike


def _plan_exact(setup: Setup, ranks: int) -> Plan:
    if ranks > 1:
        raise BadInput(
            f"method = exact is serial, and this run has {ranks} ranks. "
            "Use one rank, or method = split."
        )
    # The chain is exact at any dt, which only sets how finely time can be recorded.
    pace = fastest_reaction(setup) or setup.movement.exchange or 1.0
    dt = setup.method.dt or float(f"5e{-2 - round(math.log10(pace))}")
    visits = visits_per_time(setup) * dt
    _refuse_long_step(setup, dt, visits, MAX_VISITS_PER_STEP, "events")
    build = partial(ExactLattice, setup=setup, dt=dt)
    plan = _plan(_EXACT, setup, dt, build, _cell_bytes(setup, 1), _VISIT * visits + 1e-7)
    return replace(plan, compile=partial(_compile, method="exact"))


def _plan_bits(setup: Setup, dt: float, ranks: int) -> Plan:
    _refuse_long_step(setup, dt, setup.movement.delta * dt, MAX_SWEEPS_PER_STEP, "sweeps")
    chances, slab = chances_for(setup, dt), slab_of(setup.space.shape, 0, 1)
    sweeps = chances.fair + chances.reacting
    per_site = _REACTING_SITE * chances.reacting + _FAIR_SITE * chances.fair
    seconds = 128 * slab.width * slab.height * per_site + _BAND * slab.bands * sweeps
    build = partial(SplitLattice, setup=setup, chances=chances)
    plan = _plan(_BITS, setup, dt, build, 8 * slab.words + ranks * _working_bytes(setup), seconds)
    return replace(plan, derived={"kernel": "bits", "sweeps_per_step": sweeps})


def _plan_cells(setup: Setup, dt: float, ranks: int) -> Plan:
    space, pace = setup.space, pace_for(setup, dt)
    _refuse_long_step(setup, dt, pace.sweeps, MAX_SWEEPS_PER_STEP, "sweeps")
    visits = visits_per_time(setup, swaps=pace.swap is None) * dt
    _refuse_long_step(setup, dt, visits, MAX_VISITS_PER_STEP, "events")
    passes = _SWAPPED_BOND * space.sites * space.dimensions if pace.swap else 0
    sweep = passes + _BAND * band_count(space.shape[-2], band_rows(space))
    build = partial(GeneralLattice, setup=setup, dt=dt)
    plan = _plan(
        _BYTES, setup, dt, build, _cell_bytes(setup, ranks), _VISIT * visits + sweep * pace.sweeps
    )
    derived = {"kernel": "bytes" if pace.swap else "events", "sweeps_per_step": pace.sweeps}
    return replace(plan, derived=derived, compile=partial(_compile, method="split", species=4))


def _working_bytes(setup: Setup) -> int:
    """Sampling the start takes 16 rows of floats for each species, and a few more."""
    row = setup.space.sites // setup.space.shape[-2]
    return max(_BLOCK_BYTES, 128 * (setup.model.species + 4) * row)


def _cell_bytes(setup: Setup, ranks: int) -> int:
    height, depth, width = torus_shape(setup.space)
    cells = (height + ranks) * depth * width
    return cells * (1 + 4 * len(setup.space.maps)) + ranks * _working_bytes(setup)


def _refuse_shape(setup: Setup) -> None:
    least, space = 2 if setup.method.name == "exact" else 4, setup.space
    for name in ("size", "height", "depth"):
        if (length := getattr(space, name)) is not None and length < least:
            way_out = "method = exact" if length > 1 else "fewer dimensions, or a longer side"
            raise BadInput(
                f"{name} = {length} is below {least}, the least for method = {setup.method.name}. "
                f"Use {way_out}."
            )
    if (lines := space.sites // space.shape[-1]) > MAX_LINES:
        raise BadInput(
            f"height × depth = {lines}, and the limit is {MAX_LINES}. Use a smaller box."
        )


def _refuse_ranks(setup: Setup, ranks: int) -> None:
    rows, tall = setup.space.shape[-2], band_rows(setup.space)
    name = "height" if setup.space.height else "size"
    if ranks > (bands := band_count(rows, tall)):
        raise BadInput(
            f"{name} = {rows} gives {bands} band{'s' * (bands > 1)} of rows, too few for {ranks} "
            f"ranks. Use at most {bands}, or a {name} of at least {_least_rows(setup, ranks)}."
        )


def _least_rows(setup: Setup, ranks: int) -> int:
    # A square's bands shorten as it widens.
    space = setup.space
    grown = space if space.height else replace(space, size=max(space.size, 16))
    return band_rows(grown) * (ranks - 1) + 2


def _refuse_long_step(setup: Setup, dt: float, count: float, limit: int, unit: str) -> None:
    if count > limit:
        raise BadInput(
            f"exchange = {setup.movement.exchange:g} with dt = {dt:g} takes {count:.3g} {unit} "
            f"per step, and the limit is {limit:.0e}. Give lower rates, or a shorter dt."
        )


def _coarse(setup: Setup, dt: float) -> tuple[str, ...]:
    if dt * fastest_reaction(setup) <= LONGEST_STEP:
        return ()
    return (
        f"dt = {dt:g} is above the default, {default_step(setup):g}, up to which the papers' "
        "model has densities within 1% of the exact chain's. The bias grows with dt.",
    )


def _plan(
    kernel: Kernel,
    setup: Setup,
    dt: float,
    build: Callable[[Comm], Engine],
    memory: int,
    seconds: float,
) -> Plan:
    per_site = 1 + saved_site_bytes(setup)
    return Plan(
        kernel=kernel,
        dt=dt,
        build=build,
        snapshot=lattice_layout(setup.space),
        memory=memory,
        checkpoint=per_site * setup.space.sites,
        step_seconds=seconds,
        compile=partial(_compile, method="split"),
        start_fault=partial(_start_fault, setup.model.species),
    )


def _compile(method: str, species: int = 3) -> None:
    setup = tiny_setup("lattice", method, species=species)
    engine = plan_lattice(setup, 1).build(Comm())
    engine.begin(pattern_of(setup))
    engine.advance(range(1))
    engine.observe()
    engine.snapshot().read(range(1))


def _start_fault(species: int, states: NDArray[Any]) -> str | None:
    if (highest := states.max(initial=0)) > species:
        return f"it holds {highest}, but a site is 0 (vacant) or 1 to {species}. Correct the file"
    return None

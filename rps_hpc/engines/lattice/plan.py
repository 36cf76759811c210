"""What a lattice run would do and cost, and what it cannot do."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from numpy.typing import NDArray

from rps_hpc.engines.base import (
    Engine,
    Kernel,
    Plan,
    compile_by_running,
    require_method,
    tiny_setup,
)
from rps_hpc.engines.environment import saved_site_bytes
from rps_hpc.engines.lattice.bands import band_count, band_rows
from rps_hpc.engines.lattice.bit_split import BitSplit
from rps_hpc.engines.lattice.bit_state import slab_of
from rps_hpc.engines.lattice.byte_split import ByteSplit, schedule_for
from rps_hpc.engines.lattice.byte_state import torus_shape
from rps_hpc.engines.lattice.exact import ExactLattice, attempts_per_time
from rps_hpc.engines.lattice.probabilities import (
    LONGEST_STEP,
    default_step,
    fastest_reaction,
    probabilities_for,
)
from rps_hpc.engines.lattice.state import lattice_layout
from rps_hpc.engines.ranks import require_one_rank, require_rows
from rps_hpc.errors import BadInput
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm

# A step cannot be interrupted, so it must be of a bearable length.
MAX_SWEEPS_PER_STEP = 10**6
MAX_ATTEMPTS_PER_STEP = 10**13
# Lines along x are numbered in 32 bits.
MAX_LINES = 2**31
# Rough costs on one core, in seconds.
_ATTEMPT, _REACTING_SITE, _EXCHANGE_SITE, _SWAPPED_BOND, _BAND = 3e-9, 8e-11, 1.2e-11, 8e-11, 1.5e-7
_BLOCK_BYTES = 2**24
_EXACT = Kernel("lattice exact", 1)
_BITS = Kernel("lattice bits", 1)
_BYTES = Kernel("lattice bytes", 1)


def plan_lattice(setup: Setup, ranks: int) -> Plan:
    """Choose the kernel and the step. Raise BadInput for a shape, step or rank count it refuses."""
    require_method(setup.method, ("split", "exact"))
    _refuse_shape(setup)
    if setup.method.name == "exact":
        return _plan_exact(setup, ranks)
    _refuse_ranks(setup.space, ranks)
    dt = setup.method.dt or default_step(setup)
    if dt * fastest_reaction(setup) > 4:
        raise BadInput(
            f"dt = {dt:g} is longer than a reaction takes: it must be at most "
            f"{4 / fastest_reaction(setup):.3g}. Leave it out, for an accurate one."
        )
    plan = _plan_bits(setup, dt, ranks) if _fits_bits(setup) else _plan_bytes(setup, dt, ranks)
    return replace(plan, warnings=_step_warnings(setup, dt))


def _fits_bits(setup: Setup) -> bool:
    space, movement = setup.space, setup.movement
    alike = math.isclose(movement.delta_hopping, movement.delta, rel_tol=1e-12)
    wide = space.size >= 16 or space.shape[0] <= 17
    plain = space.is_flat_torus and not space.environment
    return bool(setup.model.papers_rates) and plain and wide and alike


def _plan_exact(setup: Setup, ranks: int) -> Plan:
    require_one_rank(ranks)
    # The chain is exact at any dt, which only sets how finely time can be recorded.
    rate = fastest_reaction(setup) or setup.movement.exchange or 1.0
    dt = setup.method.dt or float(f"5e{-2 - round(math.log10(rate))}")
    attempts = attempts_per_time(setup) * dt
    _refuse_long_step(setup, dt, attempts, MAX_ATTEMPTS_PER_STEP, "events")
    build = partial(ExactLattice, setup=setup, dt=dt)
    plan = _plan(_EXACT, setup, dt, build, _byte_state_memory(setup, 1), _ATTEMPT * attempts + 1e-7)
    return replace(plan, compile=partial(_compile, method="exact"))


def _plan_bits(setup: Setup, dt: float, ranks: int) -> Plan:
    _refuse_long_step(setup, dt, setup.movement.delta * dt, MAX_SWEEPS_PER_STEP, "sweeps")
    probabilities, slab = probabilities_for(setup, dt), slab_of(setup.space.shape, 0, 1)
    sweeps = probabilities.exchange_only + probabilities.reacting
    per_site = (
        _REACTING_SITE * probabilities.reacting + _EXCHANGE_SITE * probabilities.exchange_only
    )
    seconds = 128 * slab.width * slab.height * per_site + _BAND * slab.bands * sweeps
    build = partial(BitSplit, setup=setup, probabilities=probabilities)
    plan = _plan(_BITS, setup, dt, build, 8 * slab.words + ranks * _working_bytes(setup), seconds)
    return replace(plan, derived={"kernel": "bits", "sweeps_per_step": sweeps})


def _plan_bytes(setup: Setup, dt: float, ranks: int) -> Plan:
    space, schedule = setup.space, schedule_for(setup, dt)
    _refuse_long_step(setup, dt, schedule.sweeps, MAX_SWEEPS_PER_STEP, "sweeps")
    attempts = attempts_per_time(setup, swaps=schedule.swap is None) * dt
    _refuse_long_step(setup, dt, attempts, MAX_ATTEMPTS_PER_STEP, "events")
    passes = _SWAPPED_BOND * space.sites * space.dimensions if schedule.swap else 0
    sweep = passes + _BAND * band_count(space.shape[-2], band_rows(space))
    build = partial(ByteSplit, setup=setup, dt=dt)
    plan = _plan(
        _BYTES,
        setup,
        dt,
        build,
        _byte_state_memory(setup, ranks),
        _ATTEMPT * attempts + sweep * schedule.sweeps,
    )
    derived = {"kernel": "bytes" if schedule.swap else "events", "sweeps_per_step": schedule.sweeps}
    return replace(plan, derived=derived, compile=partial(_compile, method="split", species=4))


def _working_bytes(setup: Setup) -> int:
    """Sampling the start takes 16 rows of floats for each species, and a few more."""
    row = setup.space.sites // setup.space.shape[-2]
    return max(_BLOCK_BYTES, 128 * (setup.model.species + 4) * row)


def _byte_state_memory(setup: Setup, ranks: int) -> int:
    height, depth, width = torus_shape(setup.space)
    cells = (height + ranks) * depth * width
    return cells * (1 + 4 * len(setup.space.maps)) + ranks * _working_bytes(setup)


def _refuse_shape(setup: Setup) -> None:
    least, space = 2 if setup.method.name == "exact" else 4, setup.space
    for name in ("size", "height", "depth"):
        if (length := getattr(space, name)) is not None and length < least:
            hint = "method = exact" if length > 1 else "fewer dimensions, or a longer side"
            raise BadInput(
                f"{name} = {length} is below {least}, the least for method = {setup.method.name}. "
                f"Use {hint}."
            )
    if (lines := space.sites // space.shape[-1]) > MAX_LINES:
        raise BadInput(
            f"height × depth = {lines}, and the limit is {MAX_LINES}. Use a smaller box."
        )


def _refuse_ranks(space: Space, ranks: int) -> None:
    bands = band_count(space.shape[-2], band_rows(space))
    # A square's bands shorten as it widens.
    grown = space if space.height else replace(space, size=max(space.size, 16))
    unit = "bands of rows" if bands > 1 else "band of rows"
    require_rows(
        space, ranks, parts=bands, unit=unit, least_rows=band_rows(grown) * (ranks - 1) + 2
    )


def _refuse_long_step(setup: Setup, dt: float, count: float, limit: int, unit: str) -> None:
    if count > limit:
        raise BadInput(
            f"exchange = {setup.movement.exchange:g} takes {count:.3g} {unit} in a time step of "
            f"{dt:g}, and the limit is {limit:.0e}. Give lower rates, or a shorter dt."
        )


def _step_warnings(setup: Setup, dt: float) -> tuple[str, ...]:
    if dt * fastest_reaction(setup) <= LONGEST_STEP:
        return ()
    return (
        f"The time step, {dt:g}, is above the default for these rates, {default_step(setup):g}, up "
        "to which the papers' model has densities within 1% of the exact chain's. "
        "The bias grows with dt.",
    )


def _plan(
    kernel: Kernel,
    setup: Setup,
    dt: float,
    build: Callable[[Comm], Engine],
    memory: int,
    seconds: float,
) -> Plan:
    per_site = 1 + saved_site_bytes(setup.space)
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
    compile_by_running(plan_lattice, tiny_setup("lattice", method, species=species))


def _start_fault(species: int, states: NDArray[Any]) -> str | None:
    if (highest := states.max(initial=0)) > species:
        return f"it holds {highest}, but a site is 0 (vacant) or 1 to {species}. Correct the file"
    return None

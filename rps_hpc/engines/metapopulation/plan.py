"""What the metapopulation engine would do with a Setup."""

import math
from functools import partial

from rps_hpc.engines.base import Kernel, Plan, compile_by_running, require_method, tiny_setup
from rps_hpc.engines.environment import saved_site_bytes
from rps_hpc.engines.metapopulation.exact import PapersExact, attempt_rate
from rps_hpc.engines.metapopulation.general import (
    GeneralPatches,
    attempts_per_time,
    held_bytes,
    is_one_chain,
    longest_sweep,
    sweeps_in,
)
from rps_hpc.engines.metapopulation.outcomes import outcomes_of
from rps_hpc.engines.metapopulation.papers_state import overfilled, snapshot_layout
from rps_hpc.engines.metapopulation.papers_system import PapersSystem, fits_system, system_of
from rps_hpc.engines.metapopulation.split import (
    EXTRA_ROWS,
    SPECIES,
    PapersSplit,
    mean_attempts,
    row_stride,
)
from rps_hpc.engines.metapopulation.split_attempts import ELEMENTS
from rps_hpc.engines.metapopulation.split_schedule import (
    PassKind,
    accurate_step,
    sweep_orders,
    sweeps_per_step,
)
from rps_hpc.engines.ranks import require_one_rank, require_rows
from rps_hpc.errors import BadInput
from rps_hpc.model.setup import Setup
from rps_hpc.simd.jit import vector_bits

# Signals and checkpoints wait for the end of a step.
_EXACT_ATTEMPTS_PER_STEP = 2**26
_MOST_STEPS_IN_ONE = 2**20
# Rough costs: an attempt of `exact`, and one of `split` on a vector of 512 bits.
_EXACT_SECONDS, _VECTOR_SECONDS = 5e-9, 5e-9
# And in the general engine: an attempt, and what a sweep adds for itself and for each row.
_EVENT_SECONDS, _SWEEP_SECONDS, _ROW_SECONDS = 3e-8, 3e-5, 3e-7
_EXACT = Kernel("metapopulation exact", 1)
_SPLIT = Kernel("metapopulation split", 1)
_GENERAL = Kernel("metapopulation events", 1)


def plan_metapopulation(setup: Setup, ranks: int) -> Plan:
    """Choose the kernel and the step. Raise BadInput for a step or a rank count it refuses."""
    require_method(setup.method, ("split", "exact"))
    if setup.method.name == "exact":
        require_one_rank(ranks)
    require_rows(setup.space, ranks, parts=setup.space.shape[-2], unit="rows", least_rows=ranks)
    return _plan_papers(setup, ranks) if fits_system(setup) else _plan_general(setup, ranks)


def _plan_general(setup: Setup, ranks: int) -> Plan:
    table, space = outcomes_of(setup), setup.space
    longest, layout = longest_sweep(setup, table), snapshot_layout(setup.model.species, space)
    dt, height = _step(longest, setup.method.dt), space.shape[-2]
    sweeps = sweeps_in(dt, longest)
    turns = 0 if is_one_chain(setup) else sweeps * (_SWEEP_SECONDS + height * _ROW_SECONDS)
    # Sampling the start takes a row of floats for each species, and a few more.
    sampling = 8 * (setup.model.species + 6) * space.sites // height
    return Plan(
        kernel=_GENERAL,
        dt=dt,
        build=partial(GeneralPatches, setup=setup, dt=dt),
        snapshot=layout,
        memory=held_bytes(setup, ranks) + ranks * sampling,
        checkpoint=layout.nbytes + saved_site_bytes(space) * space.sites,
        step_seconds=attempts_per_time(setup, table) * dt * _EVENT_SECONDS + turns,
        compile=partial(_compile, "exact" if is_one_chain(setup) else "split", species=4),
        start_fault=partial(overfilled, capacity=space.capacity),
        derived={"kernel": "events", "sweeps_per_step": sweeps},
    )


def _plan_papers(setup: Setup, ranks: int) -> Plan:
    system, exact = system_of(setup), setup.method.name == "exact"
    longest = accurate_step(system)
    if exact and (rate := attempt_rate(system)):
        longest = min(longest, _EXACT_ATTEMPTS_PER_STEP / rate)
    dt = _step(longest, setup.method.dt)
    method = PapersExact if exact else PapersSplit
    layout = snapshot_layout(setup.model.species, setup.space)
    seconds = attempt_rate(system) * dt * _EXACT_SECONDS if exact else _split_cost(system, dt)
    return Plan(
        kernel=_EXACT if exact else _SPLIT,
        dt=dt,
        build=partial(method, system=system, seed=setup.method.seed, dt=dt),
        snapshot=layout,
        memory=_memory(system, exact, ranks),
        checkpoint=layout.nbytes,
        step_seconds=seconds,
        compile=partial(_compile, setup.method.name, species=3),
        start_fault=partial(overfilled, capacity=system.capacity),
        warnings=() if exact else _warnings(system, dt),
    )


def _step(longest: float, given: float | None) -> float:
    if given is None:
        # A power of two up to 1, so that whole times are whole steps.
        return 2.0 ** math.floor(math.log2(min(longest, 1.0)))
    if given > _MOST_STEPS_IN_ONE * longest:
        raise BadInput(
            f"dt = {given:g} is too long for these rates: it must be at most "
            f"{_MOST_STEPS_IN_ONE * longest:.3g}. Give a shorter one, or leave it out."
        )
    return given


def _warnings(system: PapersSystem, dt: float) -> tuple[str, ...]:
    if not system.swaps or dt <= (longest := accurate_step(system)):
        return ()
    return (
        f"The time step, {dt:g}, is longer than {longest:.3g}, so split may be off by more than "
        "1%. For accuracy, start with a dt below that.",
    )


def _memory(system: PapersSystem, exact: bool, ranks: int) -> int:
    if exact:
        return 8 * (system.height + 2) * system.size
    return 2 * SPECIES * row_stride(system.size) * (system.height + ranks * EXTRA_ROWS)


def _split_cost(system: PapersSystem, dt: float) -> float:
    sweeps, size, attempts = sweeps_per_step(system, dt), system.size, 0.0
    for p, mean in zip(sweep_orders(system)[0], mean_attempts(system, dt / sweeps), strict=True):
        rows = len(p.starts) if p.kind == PassKind.ALONG_Y else system.height
        columns = len(p.starts) if p.kind == PassKind.ALONG_X else size
        # A vector waits for the busiest of its elements.
        attempts += rows * math.ceil(columns / ELEMENTS) * (mean + 2 * math.sqrt(mean) + 3)
    return sweeps * attempts * _VECTOR_SECONDS * 512 / vector_bits()


def _compile(method: str, species: int) -> None:
    tiny = tiny_setup("metapopulation", method, species=species, capacity=2)
    compile_by_running(plan_metapopulation, tiny)

"""What the metapopulation engine would do with a Config."""

import math
from dataclasses import replace
from functools import partial

from rps_hpc.config import Config
from rps_hpc.engine import Plan
from rps_hpc.errors import BadInput
from rps_hpc.metapopulation.attempts import LANES
from rps_hpc.metapopulation.exact import Exact, attempt_rate
from rps_hpc.metapopulation.passes import Kind, accurate_step, sweep_orders, sweeps_per_step
from rps_hpc.metapopulation.patches import overfilled, snapshot_layout
from rps_hpc.metapopulation.split import Split, mean_attempts
from rps_hpc.metapopulation.sweeps import EXTRA_ROWS, SPECIES, row_stride
from rps_hpc.metapopulation.system import System, system_of
from rps_hpc.parallel import Comm
from rps_hpc.simd.jit import vector_bits

# Signals and checkpoints wait for the end of a step.
_EXACT_ATTEMPTS_PER_STEP = 2**26
_MOST_STEPS_IN_ONE = 2**20
# Rough costs: an attempt of `exact`, and one of `split` on a vector of 512 bits.
_EXACT_SECONDS, _VECTOR_SECONDS = 5e-9, 5e-9


def plan_metapopulation(config: Config, ranks: int) -> Plan:
    system, exact = system_of(config), config.method == "exact"
    _refuse_ranks(system.size, exact, ranks)
    dt = _step(system, exact, config.dt)
    method, layout = Exact if exact else Split, snapshot_layout(system)
    return Plan(
        dt=dt,
        build=partial(method, system=system, seed=config.seed or 0, dt=dt),
        snapshot=layout,
        memory=_memory(system.size, exact, ranks),
        checkpoint=layout.nbytes,
        step_seconds=attempt_rate(system) * dt * _EXACT_SECONDS
        if exact
        else _split_cost(system, dt),
        compile=partial(_compile, method, system),
        start_fault=partial(overfilled, capacity=system.capacity),
        warnings=() if exact else _warnings(system, dt),
    )


def _refuse_ranks(size: int, exact: bool, ranks: int) -> None:
    if exact and ranks > 1:
        raise BadInput(
            f"method = exact is one serial chain, and cannot use {ranks} ranks. "
            "Run it on one rank, or use method = split."
        )
    if ranks > size:
        raise BadInput(
            f"size = {size} gives {size} rows, too few for {ranks} ranks. "
            f"Use at most {size} ranks, or a size of at least {ranks}."
        )


def _step(system: System, exact: bool, given: float | None) -> float:
    longest = accurate_step(system)
    if exact and (rate := attempt_rate(system)):
        longest = min(longest, _EXACT_ATTEMPTS_PER_STEP / rate)
    if given is None:
        # A power of two up to 1, so that whole times are whole steps.
        return 2.0 ** math.floor(math.log2(min(longest, 1.0)))
    if given > _MOST_STEPS_IN_ONE * longest:
        raise BadInput(
            f"dt = {given:g} is too long for these rates: it must be at most "
            f"{_MOST_STEPS_IN_ONE * longest:.3g}. Give a shorter one, or leave it out."
        )
    return given


def _warnings(system: System, dt: float) -> tuple[str, ...]:
    if not system.swaps or dt <= (longest := accurate_step(system)):
        return ()
    return (
        f"dt = {dt:g} is longer than {longest:.3g}, so split may be off by more than 1%. "
        "Leave dt out to have it chosen for accuracy.",
    )


def _memory(size: int, exact: bool, ranks: int) -> int:
    if exact:
        return 8 * (size + 2) * size
    return 2 * SPECIES * row_stride(size) * (size + ranks * EXTRA_ROWS)


def _split_cost(system: System, dt: float) -> float:
    sweeps, size, attempts = sweeps_per_step(system, dt), system.size, 0.0
    for p, mean in zip(sweep_orders(system)[0], mean_attempts(system, dt / sweeps), strict=True):
        rows = len(p.starts) if p.kind == Kind.ALONG_Y else size
        columns = len(p.starts) if p.kind == Kind.ALONG_X else size
        # A vector waits for the busiest of its lanes.
        attempts += rows * math.ceil(columns / LANES) * (mean + 2 * math.sqrt(mean) + 3)
    return sweeps * attempts * _VECTOR_SECONDS * 512 / vector_bits()


def _compile(method: type[Exact | Split], system: System) -> None:
    tiny = replace(system, size=2, capacity=2)
    engine = method(Comm(), tiny, 0, min(1.0, accurate_step(tiny)))
    engine.advance(range(1))
    engine.observe()
    engine.frozen()

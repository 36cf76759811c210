"""Strong and weak scaling: one engine on 1, 2, 4, ... of the ranks of a launch."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from rps_hpc.bench.measuring import engine_work, seconds_per_unit
from rps_hpc.config import Config, Source, load_config
from rps_hpc.engines.registry import plan_for
from rps_hpc.errors import BadInput
from rps_hpc.model.movement import MOVEMENT_KEYS
from rps_hpc.parallel import Comm, together
from rps_hpc.runtime.planning import PROCESS_BYTES
from rps_hpc.runtime.resources import require_memory


@dataclass(frozen=True)
class ScalingPoint:
    """The result at one rank count. Messages and bytes are those that rank 0 sends in a step."""

    ranks: int
    size: int
    step_seconds: float
    efficiency: float
    messages: float
    bytes: float

    def __str__(self) -> str:
        return (
            f"{self.ranks:6} {self.size:7} {1e3 * self.step_seconds:12.4g} {self.efficiency:11.2f} "
            f"{self.messages:9.3g} {self.bytes:10.0f}"
        )


HEADING = " ranks    size  ms per step  efficiency  messages      bytes"


def scaling_config(source: Source, keys: dict[str, Any]) -> Config:
    """Resolve the keys to time, by default a large lattice. Raise BadInput without a space."""
    if source is None and keys.get("engine", "lattice") == "lattice":
        moves = keys.keys() & set(MOVEMENT_KEYS)
        keys = {"size": 4096} | ({} if moves else {"exchange": 6}) | keys
    config = load_config(source, keys)
    if not config.setup.method.traits.has_space:
        raise BadInput(f"engine = {config.engine} has no space to divide. Give another engine.")
    return config


def _rank_counts(ranks: int) -> list[int]:
    return sorted({*(2**power for power in range(ranks.bit_length())), ranks})


def _grown(config: Config, mode: str, ranks: int) -> Config:
    """Weak scaling keeps the sites per rank, and the physics of each site."""
    if mode == "strong" or ranks == 1:
        return config
    size = max(config.size, 128 * round(config.size * math.sqrt(ranks) / 128))
    moves = dict.fromkeys(MOVEMENT_KEYS) | {"delta": config.movement.delta}
    return config.replace(
        size=size,
        domain=config.domain and config.domain * size / config.size,
        population=config.population and config.population * (size / config.size) ** 2,
        **moves,
    )


def memory_per_rank(config: Config, mode: str, ranks: int) -> int:
    """Return the most bytes that a rank needs at any count. Raise BadInput for a refused count."""
    plans = {
        count: plan_for(_grown(config, mode, count).setup, count) for count in _rank_counts(ranks)
    }
    return PROCESS_BYTES + max(plan.memory // count for count, plan in plans.items())


def _measure(group: Comm, config: Config) -> tuple[float, float, float]:
    plan, traffic = plan_for(config.setup, group.size), None
    require_memory(group, config, plan.memory + group.size * PROCESS_BYTES)
    if group.size > 1:
        from rps_hpc.parallel.traffic import counted

        group, traffic = counted(group)
    work = engine_work(group, **config.settings())
    (seconds,) = seconds_per_unit(work, turn=0.5, comm=group)
    if traffic is None:
        return seconds * plan.dt, 0, 0
    traffic.messages = traffic.sent = 0
    steps = work(8 * plan.dt) / plan.dt
    return seconds * plan.dt, traffic.messages / steps, traffic.sent / steps


def scaling(comm: Comm, config: Config, mode: str) -> Iterator[ScalingPoint]:
    """Collective. Yield a point for each rank count. Efficiency is per site, against one rank."""
    with together(comm):
        memory_per_rank(config, mode, comm.size)
    base = 0.0
    for ranks in _rank_counts(comm.size):
        group, grown, measured = comm.first(ranks), _grown(config, mode, ranks), (0.0, 0.0, 0.0)
        # The group's own errors reach all its ranks, so none of them is left behind in here.
        with together(comm):
            try:
                measured = _measure(group, grown) if group else measured
            finally:
                comm.rest()
        seconds, messages, sent = comm.broadcast(measured)
        cost = seconds * ranks / grown.size**2
        base = base or cost
        yield ScalingPoint(ranks, grown.size, seconds, base / cost, messages, sent)

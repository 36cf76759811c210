"""The lattice against the scalar yardstick."""

from collections.abc import Iterator
from typing import Any

from rps_hpc.bench.figures import Figure, for_this_cpu, speedup
from rps_hpc.bench.measuring import (
    command_seconds,
    engine_work,
    peak_memory,
    rank_costs,
    scalar_work,
    scratch_folder,
    seconds_per_unit,
)
from rps_hpc.bench.yardsticks.scalar import System

FIVE_SPECIES = {
    "species": 5,
    "reach": 2,
    "selection_factors": (1, 0.9, 0.8, 0.7, 0.6),
    "reproduction_factors": (0.6, 1, 0.7, 0.9, 0.8),
}


def _general(title: str, sites: int, **keys: Any) -> Figure:
    """Compare the cost of an update with the yardstick's, for three species at size 1024."""
    system = System(1024, swaps=6)
    ours, plain = seconds_per_unit(engine_work(exchange=6, **keys), scalar_work(system))
    ours, plain = ours / sites * 1e9 / 8, plain / 1024**2 * 1e9 / 8
    return speedup(f"lattice split, {title}, exchange 6", ours, plain, 8)


def _gain(method: str, size: int, exchange: float, aim: float | None, **rates: Any) -> Figure:
    system = System(size, capacity=1, swaps=exchange, **rates)
    ours, plain = seconds_per_unit(
        engine_work(method=method, size=size, exchange=exchange, **rates), scalar_work(system)
    )
    updates = size**2 * sum(system.rates) / 1e9
    name = f"lattice {method}, size {size}, exchange {exchange:g}"
    if rates:
        name += ", four reactions"
    return speedup(name, ours / updates, plain / updates, aim)


def figures(quick: bool) -> Iterator[Figure]:
    """Yield speeds, parallel efficiency and start-up times, and unless `quick` the peak memory."""
    yield _gain("split", 1024, 6, for_this_cpu(25))
    yield _gain("split", 2048, 50, for_this_cpu(150))
    yield _gain("split", 1021, 6, None)
    yield _gain("split", 1024, 6, None, replacement=0.6, mutation=0.02)
    yield _gain("exact", 1024, 6, 1)
    yield _general("five unequal species, size 1024", 1024**2, size=1024, **FIVE_SPECIES)
    yield _general("3D, size 256", 256**3, size=256, dimensions=3)
    one, two, crowded = rank_costs(2, size=4096, exchange=6)
    detail = f"{crowded / two / 2:.2f} against one rank beside a busy core"
    name = "lattice split, size 4096: efficiency on 2 ranks"
    yield Figure(name, one / two / 2, at_least=0.85, detail=detail)
    with scratch_folder() as folder:
        tiny = command_seconds(
            "run", "--size=32", "--exchange=1", "--until=10", "--force", "-o", folder
        )
    yield Figure("a tiny run, from start to exit", tiny, "s", at_most=2)
    yield Figure("rps --help", command_seconds("--help"), "s", at_most=0.3)
    if not quick:
        peak = peak_memory(size=32768, exchange=6, until=1, snapshot_every=1)
        yield Figure("lattice split, size 32768, with snapshots", peak / 2**30, "GiB", at_most=2)

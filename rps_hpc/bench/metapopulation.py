"""The metapopulation beside the scalar yardstick, on Szczesny's bound states."""

from collections.abc import Iterator
from typing import Any

from rps_hpc.bench import systems
from rps_hpc.bench.figures import Figure, speedup
from rps_hpc.bench.measuring import (
    efficiency,
    engine_work,
    peak_memory,
    scalar_work,
    seconds_per_unit,
)
from rps_hpc.bench.yardsticks import scalar

SIZE, _DELTA = 128, 1.0
_RATES: dict[str, Any] = {"replacement": 0.6, "mutation": 0.02}
KEYS: dict[str, Any] = {"engine": "metapopulation", "delta": _DELTA, **_RATES}


def _system(capacity: int) -> scalar.System:
    return scalar.System(SIZE, capacity, swaps=2 * _DELTA, **_RATES)


def _gain(name: str, capacity: int, against: int, aim: float | None, **keys: Any) -> Figure:
    """Compare our cost per update at `capacity` with the yardstick's at the capacity `against`."""
    costs = seconds_per_unit(
        scalar_work(_system(against)),
        engine_work(**KEYS, size=SIZE, capacity=capacity, **keys),
    )
    theirs, ours = (
        1e9 * seconds / (SIZE**2 * slots * sum(_system(slots).rates))
        for seconds, slots in zip(costs, (against, capacity), strict=True)
    )
    return speedup(name, ours, theirs, aim)


def figures(quick: bool) -> Iterator[Figure]:
    """Yield speeds and the parallel efficiency, and unless `quick` the peak memory."""
    yield _gain("metapopulation split, K = 8, over the yardstick", 8, 8, 1)
    yield _gain("metapopulation split, K = 64, over the yardstick", 64, 64, 8)
    for title, keys in systems.BEYOND_THE_PAPERS.items():
        yield _gain(f"metapopulation split, K = 64, {title}", 64, 64, 8, **keys)
    yield _gain("metapopulation split, K = 1024, over the yardstick at 64", 1024, 64, 10)
    yield _gain("metapopulation exact, K = 64, over the yardstick", 64, 64, None, method="exact")
    share, seconds = efficiency(2, **KEYS, size=512, capacity=64)
    detail = f"{1e3 * seconds:.3g} ms per unit time on one rank"
    yield Figure(
        "metapopulation 512, K = 64, 2-rank efficiency", share, at_least=0.85, detail=detail
    )
    if not quick:
        peak = peak_memory(**KEYS, size=4096, capacity=1024, until=0.25, seed=1)
        yield Figure("metapopulation 4096, K = 1024, peak memory", peak / 2**30, "GiB", at_most=1)

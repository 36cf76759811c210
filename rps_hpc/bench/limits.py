"""How much of a core's random bits, bandwidth and arithmetic each kernel uses."""

from collections.abc import Callable, Iterator
from typing import Any

from rps_hpc.bench import metapopulation, roofline, spectral
from rps_hpc.bench.ensembles import endless_batch
from rps_hpc.bench.figures import Figure
from rps_hpc.bench.measuring import Work, engine_work, seconds_per_unit, stepping_work
from rps_hpc.bench.microbenchmarks import bit_work, flop_work, memory_work
from rps_hpc.bench.roofline import KernelWork
from rps_hpc.config import load_config
from rps_hpc.engines.registry import plan_for
from rps_hpc.model.setup import Setup


def _share(name: str, work: Work, workload: KernelWork) -> Figure:
    """The limit is the resource that would take longest if nothing else took any time."""
    uses = [
        ("random bits", "Gbit/s", workload.bits, bit_work()),
        ("bandwidth", "GB/s", workload.moved, memory_work(workload.held)),
        ("flops", "Gflop/s", workload.flops, flop_work()),
    ]
    uses = [use for use in uses if use[2]]
    ours, *costs = seconds_per_unit(work, *(loop for *_, loop in uses), turn=0.1)
    shares, details = {}, []
    for (resource, unit, amount, _), cost in zip(uses, costs, strict=True):
        shares[resource] = 100 * amount / 1e9 * cost / ours
        details.append(f"{amount / 1e9 / ours:.3g} of {1 / cost:.3g} {unit}")
    limit = max(shares, key=shares.__getitem__)
    return Figure(f"{name}: {limit}", shares[limit], "%", detail=", ".join(details))


def _engine(name: str, workload: Callable[[Setup, float], KernelWork], **keys: Any) -> Figure:
    setup = load_config(None, {"seed": 1} | keys).setup
    return _share(name, engine_work(**keys), workload(setup, plan_for(setup, 1).dt))


def _lanes(name: str, **keys: Any) -> Figure:
    batch, setup, dt = endless_batch(**keys)
    return _share(name, stepping_work(batch.advance, dt), roofline.of_lanes(setup, dt))


def figures(quick: bool) -> Iterator[Figure]:
    """Yield the share of its scarcest resource that each kernel uses; on fewer sizes if `quick`."""
    for size, exchange in ((1024, 6), (2048, 50)):
        name = f"lattice split, size {size}, exchange {exchange}"
        yield _engine(name, roofline.of_lattice, size=size, exchange=exchange)
    yield _lanes("lanes, lattice of size 100, M = 4.5e-4", size=100, mobility=4.5e-4)
    for capacity in (64, 1024):
        keys = metapopulation.KEYS | {"size": metapopulation.SIZE, "capacity": capacity}
        yield _engine(f"metapopulation split, K = {capacity}", roofline.of_metapopulation, **keys)
    for size in (spectral.SIZE,) if quick else (spectral.SIZE, 4 * spectral.SIZE):
        for name, keys in spectral.PROBLEMS.values():
            yield _engine(f"{name}, {size}²", roofline.of_spectral, size=size, **keys)

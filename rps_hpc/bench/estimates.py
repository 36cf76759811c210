"""Estimated times beside measured ones, and what records and checksums cost."""

import json
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import rps_hpc
from rps_hpc.bench import systems
from rps_hpc.bench.figures import Figure
from rps_hpc.bench.measuring import module_output, scratch_folder
from rps_hpc.bench.systems import Keys
from rps_hpc.io.folder import Folder
from rps_hpc.io.run_folder import RunFolder
from rps_hpc.io.run_index import Index
from rps_hpc.io.summing import summing
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import field_of

_TINY: Keys = {"size": 32, "exchange": 1, "mutation": 0.01}
_MIXED: Keys = {"exchange": 6, "mutation": 0.01}
_PATCHES: Keys = {"engine": "metapopulation", "delta": 1, "mutation": 0.01}
_FIELDS: Keys = {"delta": 1, "mutation": 0.02}
RUNS: dict[str, Keys] = {
    "lattice, many records": _TINY | {"until": 25000, "every": 0.25},
    "lattice, many snapshots": _TINY | {"until": 2000, "snapshot_every": 1},
    "lattice, large snapshots": _MIXED | {"size": 2048, "until": 50, "snapshot_every": 1},
    "lattice, large and brief": {"size": 8192, "exchange": 6, "until": 1, "snapshot_every": 1},
    "lattice": {"size": 512, "exchange": 6, "until": 5000},
    "lattice, fast exchange": {"size": 1024, "exchange": 100, "until": 500},
    "lattice, five species": {"size": 500, "exchange": 2, "until": 3000, **systems.FIVE_SPECIES},
    "lattice, Moore": _MIXED | {"size": 300, "grid": "moore", "until": 3000},
    "lattice, a box": _MIXED | {"size": 64, "dimensions": 3, "until": 2000},
    "lattice, exact": _MIXED | {"size": 128, "method": "exact", "until": 2000},
    "patches, many records": _PATCHES | {"size": 8, "capacity": 8, "until": 25000, "every": 0.25},
    "patches, K = 8": _PATCHES | {"size": 256, "capacity": 8, "until": 500},
    "patches, K = 64": _PATCHES | {"size": 128, "capacity": 64, "until": 800},
    "patches, K = 1000": _PATCHES | {"size": 64, "capacity": 1000, "until": 200},
    "patches, exact": _PATCHES | {"size": 32, "capacity": 16, "method": "exact", "until": 2000},
    "pde, small": _FIELDS | {"engine": "pde", "size": 32, "until": 5000},
    "pde": _FIELDS | {"engine": "pde", "size": 256, "until": 300},
    "pde, FFTW": _FIELDS | {"engine": "pde", "size": 210, "until": 200, "method": "etdrk4"},
    "spde": _FIELDS | {"engine": "spde", "size": 256, "population": 1e9, "until": 100},
    "cgle, many records": {"engine": "cgle", "size": 64, "c": 1, "until": 1000, "every": 0.125},
    "cgle": {"engine": "cgle", "size": 512, "c": 1, "until": 100},
    "cgle, large": {"engine": "cgle", "size": 2048, "c": 1, "until": 2},
    "ode, many records": {"engine": "ode", "until": 2000, "every": 0.1},
    "ode": {"engine": "ode", "mutation": 0.01, "until": 2e5},
}
SWEEPS: dict[str, Keys] = {
    "sweep in the lanes": _MIXED | {"size": 40, "until": 3000, "replicas": 1024},
    "sweep with series": _TINY | {"until": 2000, "every": 1, "replicas": 512},
    "sweep, split": _MIXED | {"size": 100, "method": "split", "until": 500, "replicas": 40},
    "sweep, brief replicas": _TINY | {"method": "split", "until": 5, "replicas": 400},
    "sweep, pde": _FIELDS | {"engine": "pde", "size": 32, "until": 100, "replicas": 40},
}


def _seconds(work: Callable[..., object], rounds: int = 2) -> float:
    """Return the best time of work that takes a folder. The first round may compile."""
    times = []
    for _ in range(rounds):
        with scratch_folder() as folder:
            began = perf_counter()
            work(out=folder, quiet=True)
            times.append(perf_counter() - began)
    return min(times)


def _ratio(name: str, estimated: float, measured: float) -> Figure:
    detail = f"{measured:.3g} s, estimated at {estimated:.3g} s"
    return Figure(f"{name}: time over its estimate", measured / estimated, detail=detail)


def _share(name: str, ratios: list[Figure]) -> Figure:
    close = sum(1 / 2 <= figure.value <= 2 for figure in ratios)
    title, detail = f"{name} within a factor of 2", f"{close} of {len(ratios)}"
    return Figure(title, close / len(ratios), at_least=0.9, detail=detail)


def _of_simulations() -> Iterator[Figure]:
    for name, keys in RUNS.items():
        measured = _seconds(partial(rps_hpc.run, seed=1, **keys))
        yield _ratio(name, rps_hpc.check(**keys).seconds, measured)
    for name, keys in SWEEPS.items():
        measured = _seconds(partial(rps_hpc.sweep, seed=1, workers=1, **keys))
        yield _ratio(name, rps_hpc.check_sweep(**keys).core_seconds, measured)


def _of_recipes() -> Iterator[Figure]:
    """Time each command on one core, after a dry run that compiles."""

    def reproduce(*words: str, out: str, quiet: bool) -> None:
        module_output(1, "rps_hpc", "reproduce", *words, "-q", "-o", out, cores=1)

    for row in json.loads(module_output(1, "rps_hpc", "reproduce", "--json")):
        name = row["recipe"]
        _seconds(partial(reproduce, name, "--scale=tiny"), rounds=1)
        yield _ratio(name, row["quick_seconds"], _seconds(partial(reproduce, name), rounds=1))


def _record_cost() -> Figure:
    keys: dict[str, Any] = _TINY | {"until": 25000, "seed": 1}
    many, few = (_seconds(partial(rps_hpc.run, every=every, **keys), 5) for every in (0.25, 25000))
    return Figure("a record of a lattice of size 32", (many - few) / 1e5 * 1e6, "µs")


def _checksum_share(**keys: Any) -> Figure:
    """Compare summing with storing 256 MiB of an engine's snapshots, until they are on the disk."""
    simulation = rps_hpc.Simulation(delta=1, seed=1, **keys)
    snapshot, values = simulation.loop.engine.snapshot(), simulation.state()
    layout, count = snapshot.layout, 2**28 // values.nbytes
    frame = field_of(layout, snapshot.rows, values)

    def add_up(**_: object) -> None:
        for _time in range(count):
            list(summing(frame)[0].blocks())

    def write(out: str, quiet: bool) -> None:
        index = Index(run_id="0", config="", derived={}, theory={}, versions={}, layout=layout)
        index.series = {"time": np.zeros(1)}
        folder = RunFolder(Comm(), Folder(Path(out)), index, room=count, gzip=False)
        for time in range(count):
            folder.add_snapshot(time, snapshot)
        folder.publish()

    name = f"checksums, snapshots of {' × '.join(map(str, layout.shape))} {layout.dtype}"
    summed, written = _seconds(add_up, 3), _seconds(write, 3)
    detail = f"{summed:.3g} s of {written:.3g} s"
    return Figure(name, 100 * summed / written, "%", at_most=5, detail=detail)


def figures(quick: bool) -> Iterator[Figure]:
    """Yield the accuracy of estimates for runs and sweeps, and unless `quick` for all recipes."""
    groups = {"runs and sweeps": _of_simulations} | ({} if quick else {"recipes": _of_recipes})
    yield _record_cost()
    for keys in ({"size": 2048}, {"size": 1023}, {"engine": "pde", "size": 512}):
        yield _checksum_share(**keys)
    for title, group in groups.items():
        ratios = []
        for figure in group():
            ratios.append(figure)
            yield figure
        yield _share(title, ratios)

"""What a sweep would cost, and whether this machine can bear it."""

import shutil
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rps_hpc.config import Source
from rps_hpc.config.traits import STOCHASTIC
from rps_hpc.ensemble.design import check_starts, design
from rps_hpc.ensemble.points import Point
from rps_hpc.ensemble.request import read_request, whole_option
from rps_hpc.ensemble.units import units_of
from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_bytes
from rps_hpc.io.folder import CHECKPOINTS_KEPT
from rps_hpc.io.sweep_index import settings
from rps_hpc.runtime.planning import PROCESS_BYTES
from rps_hpc.runtime.resources import nearest_existing

_ROW_BYTES = 100
# The ledger, the table made of it, and the file's image twice.
_COPIES = 4


@dataclass(frozen=True, kw_only=True)
class SweepEstimate:
    """Times assume that no replica ends early, and are otherwise good to a factor of three."""

    #: The keys that repeat the sweep, seed included.
    config: dict[str, Any]
    points: int
    replicas: int
    #: Pieces of work. More workers or array tasks than this gain nothing.
    units: int
    core_seconds: float
    #: Core-seconds of the longest piece.
    longest_seconds: float
    #: Bytes of one worker over all its ranks, and those that the first rank needs on top.
    worker_memory: int
    results_memory: int
    #: Bytes of the results, and of one worker's checkpoints.
    disk: int
    checkpoint_disk: int
    warnings: tuple[str, ...]


def _replica_bytes(point: Point) -> int:
    # The engines without individuals record up to three series.
    values = 1 + point.config.species * (1 if point.config.engine in STOCHASTIC else 3)
    return _ROW_BYTES + 8 * values * (point.records + 1)


def results_bytes(points: Sequence[Point]) -> int:
    return sum(p.replicas * _replica_bytes(p) for p in points)


def results_memory(points: Sequence[Point]) -> int:
    return _COPIES * results_bytes(points)


def _series_bytes(point: Point) -> int:
    """Of its largest member: the one before the last may be larger than the last."""
    last = point.batch_at(point.replicas - 1)[1]
    largest = max(len(last), len(point.batch_at(max(0, last.start - 1))[1]))
    return largest * _replica_bytes(point)


def worker_memory(points: Sequence[Point], ranks: int) -> int:
    return ranks * PROCESS_BYTES + max(p.memory + 2 * _series_bytes(p) for p in points)


def checkpoint_disk(points: Sequence[Point]) -> int:
    return (CHECKPOINTS_KEPT + 1) * max(p.checkpoint + _series_bytes(p) for p in points)


def warnings_of(points: Sequence[Point]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(warning for point in points for warning in point.warnings))


def require_disk(folder: Path, points: Sequence[Point], workers: int) -> None:
    existing = nearest_existing(folder)
    needed = 2 * results_bytes(points) + workers * checkpoint_disk(points)
    if needed > (free := shutil.disk_usage(existing).free):
        raise BadInput(
            f"This sweep needs up to {show_bytes(needed)} of disk, and {str(existing)!r} has "
            f"{show_bytes(free)} free. Give a longer every, fewer replicas or another folder."
        )


def check_sweep(source: Source = None, *, ranks_per_member: int = 1, **keys: Any) -> SweepEstimate:
    """Raises BadInput where `sweep` would for these keys, on any machine."""
    ranks = whole_option("ranks_per_member", ranks_per_member)
    points, _ = design(read_request(source, keys), (), ranks)
    check_starts(points)
    units = units_of(points)
    return SweepEstimate(
        config=settings([point.entry for point in points]),
        points=len(points),
        replicas=sum(point.replicas for point in points),
        units=len(units),
        core_seconds=sum(unit.seconds for unit in units),
        longest_seconds=max(unit.seconds for unit in units),
        worker_memory=worker_memory(points, ranks),
        results_memory=results_memory(points),
        disk=2 * results_bytes(points),
        checkpoint_disk=checkpoint_disk(points),
        warnings=warnings_of(points),
    )

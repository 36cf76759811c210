"""Rough times, in seconds, of all that a run does beside stepping."""

from rps_hpc.engines.base import Plan
from rps_hpc.parallel.fields import Layout

#: Claiming a folder, and writing its index at the start and at the end.
FOLDER_SECONDS = 0.04
# A turn of the loop in Python, a record that the kernel takes, and a snapshot however small.
_TURN, _CENSUS, _SNAPSHOT = 3e-5, 6e-7, 1.4e-4
# For each byte: sampling the start, taking it out of the engine, writing it, and compressing it.
_SAMPLING, _READING, _WRITING, _COMPRESSING = 6e-9, 6e-10, 1.1e-9, 2e-8


def start_seconds(plan: Plan, ranks: int) -> float:
    return _SAMPLING * plan.snapshot.nbytes / ranks if plan.snapshot else 0.0


def record_seconds(plan: Plan, ranks: int) -> float:
    return plan.record_seconds / ranks + (_CENSUS if plan.takes_census and ranks == 1 else _TURN)


def snapshot_seconds(plan: Plan, stored: Layout | None, ranks: int, gzip: bool) -> float:
    """More ranks are not taken to write any faster, since they may share one disk."""
    if plan.snapshot is None or stored is None:
        return 0.0
    shared = _READING * plan.snapshot.nbytes + gzip * _COMPRESSING * stored.nbytes
    return _SNAPSHOT + shared / ranks + _WRITING * stored.nbytes


def checkpoint_seconds(plan: Plan, ranks: int) -> float:
    return FOLDER_SECONDS / 2 + plan.checkpoint * (2 * _READING / ranks + _WRITING)

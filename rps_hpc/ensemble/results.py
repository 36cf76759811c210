"""What a sweep tells its user, before and after the work."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rps_hpc.ensemble.estimates import warnings_of
from rps_hpc.ensemble.work_plan import LaunchOptions, WorkPlan
from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_seconds, show_values, to_flag
from rps_hpc.io.results_table import ResultsTable
from rps_hpc.io.sweep_index import settings, swept_keys, whole_table
from rps_hpc.runtime.planning import show_reactions
from rps_hpc.runtime.reporting import Reporter

_MOST_LINES = 10
_SHARED_BYTES = 2**26


@dataclass(frozen=True, kw_only=True)
class SweepResult:
    """How a sweep ended. Wherever a path is asked for, it stands for the sweep's folder.

    Attributes:
        path: The folder, or None if the sweep was not stored.
        config: The keys that repeat it, with a list for each swept one.
        stop_reason: "until" if it is complete; else "walltime", "signal", "failed" or "incomplete".
        missing: How many replicas have no result.
        failures: For those that failed: the point's "keys", "first", "count" and "message".
        replicas: The columns of a table with a row for each replica. A task has only its own.
        series: With `every`, the series of all rows, end to end. Under MPI, a table of over
            64 MiB is on rank 0 only, and empty on the others.
    """

    path: Path | None
    config: dict[str, Any]
    stop_reason: str
    missing: int
    failures: list[dict[str, Any]]
    replicas: dict[str, NDArray[Any]] = field(repr=False)
    series: dict[str, NDArray[Any]] = field(repr=False)

    @property
    def finished(self) -> bool:
        """Whether every replica that this launch was to run has a result."""
        return self.stop_reason == "until"

    def for_other_ranks(self) -> "SweepResult":
        return replace(self, replicas=_if_small(self.replicas), series=_if_small(self.series))

    def __fspath__(self) -> str:
        if self.path is None:
            raise BadInput("This sweep has no folder, as it was given no out. Run it with one.")
        return os.fspath(self.path)


def _if_small(table: dict[str, NDArray[Any]]) -> dict[str, NDArray[Any]]:
    small = sum(values.nbytes for values in table.values()) <= _SHARED_BYTES
    return table if small else {name: values[:0] for name, values in table.items()}


def _span(values: Sequence[float]) -> str:
    low, high = min(values), max(values)
    return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"


def _warn_of(reporter: Reporter, lines: list[str]) -> None:
    for line in lines[:_MOST_LINES]:
        reporter.warn(line)
    if len(lines) > _MOST_LINES:
        reporter.warn(f"{len(lines) - _MOST_LINES} more like these are not shown.")


def _shown(value: object) -> object:
    if isinstance(value, list):
        return f"{len(value)} values"
    return to_flag(value) if isinstance(value, tuple) else value


def announce(reporter: Reporter, plan: WorkPlan, working: bool) -> None:
    entries = plan.results.entries.values()
    keys = {name: _shown(value) for name, value in settings(entries).items()}
    reporter.say(show_values(keys | {"points": len(entries)}))
    if not working:
        return
    names = dict.fromkeys(name for entry in entries for name in entry.derived)
    spans = {n: _span([e.derived[n] for e in entries if n in e.derived]) for n in names}
    reporter.say(show_values(spans | {"resolution": _span([e.resolution for e in entries])}))
    first = plan.points[0].config
    if first.setup.method.traits.has_species:
        alike = all(point.config.model == first.model for point in plan.points)
        reporter.say(("" if alike else "At the first point, ") + show_reactions(first.model))
    reporter.tell(plan.notes)
    reporter.say(
        f"To run: {sum(chunk.replicas for chunk in plan.chunks)} replicas, "
        f"about {show_seconds(sum(chunk.seconds for chunk in plan.chunks))} "
        "on one core if none ends early."
    )
    if plan.notice:
        reporter.warn(plan.notice)
    _warn_of(reporter, list(warnings_of(plan.points)))


def conclude(
    reporter: Reporter, results: ResultsTable, options: LaunchOptions, reason: str, left: int
) -> SweepResult:
    names = swept_keys(results.entries.values())

    def keys_of(point: str) -> dict[str, Any]:
        return {name: results.entries[point].config.get(name) for name in names}

    lines = []
    for point, group in groupby(results.failures, lambda failure: failure.point):
        failures, where = list(group), show_values(keys_of(point))
        lines.append(
            f"{sum(failure.count for failure in failures)} replica(s) failed"
            f"{where and f' at {where}'}: {failures[0].message}"
        )
    _warn_of(reporter, lines)
    if left and options.folder:
        again = "run this task again" if options.task else f"rps sweep -o {str(options.folder)!r}"
        reporter.say(f"{left} replicas have no result ({reason}). To go on: {again}")
    table = whole_table(results)
    return SweepResult(
        path=options.folder,
        config=settings(results.entries.values()),
        stop_reason=reason,
        missing=left,
        failures=[
            {"keys": keys_of(f.point), "first": f.first, "count": f.count, "message": f.message}
            for f in results.failures
        ],
        replicas=table.columns,
        series=table.series,
    )

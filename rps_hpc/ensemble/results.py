"""What a sweep tells its user, before and after the work."""

import os
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rps_hpc.ensemble.agenda import Agenda, Options
from rps_hpc.ensemble.estimates import warnings_of
from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_seconds, show_values, to_flag
from rps_hpc.io.sweep_index import settings, swept_keys, whole_table
from rps_hpc.io.sweep_ledger import Ledger
from rps_hpc.runtime.reporting import Reporter

_MOST_LINES = 10
_SHARED_BYTES = 2**26


@dataclass(frozen=True, kw_only=True)
class SweepResult:
    """How a sweep ended. `replicas` and `series` are the tables of run.h5; a task's are its own.

    Under MPI, a table of over 64 MiB is on rank 0 only, and empty on the others.
    """

    path: Path | None
    config: dict[str, Any]
    stop_reason: str
    #: How many replicas have no result, and for those that failed: keys, first, count, message.
    missing: int
    failures: list[dict[str, Any]]
    replicas: dict[str, NDArray[Any]] = field(repr=False)
    series: dict[str, NDArray[Any]] = field(repr=False)

    @property
    def finished(self) -> bool:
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


def _span(values: Iterable[float]) -> str:
    low, *_, high = sorted([*values] * 2)
    return f"{low:.6g}" if low == high else f"{low:.6g} to {high:.6g}"


def _warn_of(reporter: Reporter, lines: list[str]) -> None:
    for line in lines[:_MOST_LINES]:
        reporter.warn(line)
    if len(lines) > _MOST_LINES:
        reporter.warn(f"{len(lines) - _MOST_LINES} more like these are not shown.")


def announce(reporter: Reporter, agenda: Agenda, working: bool) -> None:
    entries = agenda.ledger.entries.values()
    keys = {
        name: f"{len(value)} values"
        if isinstance(value, list)
        else to_flag(value)
        if isinstance(value, tuple)
        else value
        for name, value in settings(entries).items()
    }
    reporter.say(show_values(keys | {"points": len(entries)}))
    if not working:
        return
    names = dict.fromkeys(name for entry in entries for name in entry.derived)
    spans = {n: _span(entry.derived[n] for entry in entries if n in entry.derived) for n in names}
    reporter.say(show_values(spans | {"resolution": _span(e.resolution for e in entries)}))
    reporter.say(
        f"To run: {sum(unit.replicas for unit in agenda.units)} replicas, "
        f"about {show_seconds(sum(unit.seconds for unit in agenda.units))} "
        "on one core if none ends early."
    )
    _warn_of(reporter, list(warnings_of(agenda.points)))


def stop_reason_of(ledger: Ledger, left: int, stopped: str | None) -> str:
    if not left:
        return "until"
    return stopped or ("failed" if ledger.failures else "incomplete")


def conclude(
    reporter: Reporter, ledger: Ledger, options: Options, reason: str, left: int
) -> SweepResult:
    names = swept_keys(ledger.entries.values())

    def keys_of(point: str) -> dict[str, Any]:
        return {name: ledger.entries[point].config.get(name) for name in names}

    lines = []
    for point, group in groupby(ledger.failures, lambda failure: failure.point):
        failures, where = list(group), show_values(keys_of(point))
        lines.append(
            f"{sum(failure.count for failure in failures)} replica(s) failed"
            f"{where and f' at {where}'}: {failures[0].message}"
        )
    _warn_of(reporter, lines)
    if left and options.folder:
        again = "run this task again" if options.task else f"rps sweep -o {str(options.folder)!r}"
        reporter.say(f"{left} replicas have no result ({reason}). To go on: {again}")
    table = whole_table(ledger)
    return SweepResult(
        path=options.folder,
        config=settings(ledger.entries.values()),
        stop_reason=reason,
        missing=left,
        failures=[
            {"keys": keys_of(f.point), "first": f.first, "count": f.count, "message": f.message}
            for f in ledger.failures
        ],
        replicas=table.columns,
        series=table.series,
    )

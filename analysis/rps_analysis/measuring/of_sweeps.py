"""Measurements of a sweep, which are tables with a row for each point or curve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rps_analysis import ensembles
from rps_analysis.data.frames import Array
from rps_analysis.data.space import shape_of
from rps_analysis.data.species import community_of
from rps_analysis.ensembles import Point, Sweep
from rps_analysis.ensembles import extensivity as scaling
from rps_analysis.errors import NothingToMeasure
from rps_analysis.io.snapshots import span
from rps_analysis.measuring.measurement import Measurement, as_csv, plain
from rps_analysis.measuring.of_series import landscape_of
from rps_analysis.measuring.window import Options
from rps_analysis.observables import free_energy as orbits

Row = dict[str, Any]
_RATES = ("selection", "reproduction", "replacement")
_SIZES = ("size", "height", "depth", "capacity", "until", "seed")
_ALL_SLOTS = "The slots counted include those outside the habitat."


@dataclass(frozen=True, kw_only=True, eq=False)
class Tables:
    #: By title; all are printed.
    tables: dict[str, list[Row]]
    #: What `csv` gives.
    rows: list[Row]
    data: Row
    notes: tuple[str, ...]
    #: What its figure is drawn from.
    source: Any = field(repr=False)
    observable: str = ""

    def as_dict(self) -> Row:
        return {"observable": self.observable, **self.data, "notes": list(self.notes)}

    def csv(self) -> str:
        names = list(dict.fromkeys(name for row in self.rows for name in row))
        return as_csv([names, *([row.get(name) for name in names] for row in self.rows)])

    def text(self) -> str:
        shown = (f"{title}\n{_aligned(rows)}" for title, rows in self.tables.items() if rows)
        return "\n\n".join(shown)

    def __str__(self) -> str:
        return "\n".join((self.text(), *self.notes))


def cells(rows: list[Row]) -> list[list[str]]:
    """A heading, and then the rows as text."""
    names = list(rows[0])
    return [names, *(["-" if row[n] is None else plain(row[n]) for n in names] for row in rows)]


def _aligned(rows: list[Row]) -> str:
    lines = cells(rows)
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    return "\n".join("  ".join(map(str.rjust, line, widths)) for line in lines)


def _asked(options: Options) -> dict[str, Any]:
    return {"event": options.event, "along": options.along, "level": options.level}


def extinction(sweep: Sweep, options: Options) -> Tables:
    found = ensembles.extinction(sweep, time=options.time, **_asked(options))
    tables = {
        f"Probability of {found.event}, with {100 * found.level:g}% intervals": found.points,
        f"The {found.along} at which it is one half": found.halfway,
        "Theory: where the fitted wavelength is 0.8 of the side": _thresholds(sweep),
    }
    notes = tuple(found.notes)
    return Tables(tables=tables, rows=found.points, data=found.as_dict(), notes=notes, source=found)


def _thresholds(sweep: Sweep) -> list[Row]:
    names = ("critical_mobility", "critical_diffusion")
    rows = (
        {key: value for key, value in point.keys.items() if key in _RATES}
        | {name: point.theory[name] for name in names}
        for point in sweep.points
        if point.theory.get(names[0])
    )
    return list({tuple(row.items()): row for row in rows}.values())


def lifetime(sweep: Sweep, options: Options) -> Tables:
    found = ensembles.lifetime(sweep, **_asked(options))
    tables = {f"Time to {found.event}, with {100 * found.level:g}% intervals": found.points}
    notes = tuple(found.notes)
    return Tables(tables=tables, rows=found.points, data=found.as_dict(), notes=notes, source=found)


def survival(sweep: Sweep, options: Options) -> Tables:
    found = ensembles.lifetime(sweep, **_asked(options))
    rows, data = found.survival, {"event": found.event, "level": found.level}
    return Tables(
        tables={f"The share of replicas before {found.event}": rows},
        rows=rows,
        data=data | {"survival": rows},
        notes=tuple(sweep.notes),
        source=found,
    )


def extensivity(sweep: Sweep, options: Options) -> Tables:
    found = ensembles.lifetime(sweep, event=options.event, level=options.level)
    groups: dict[tuple[Any, ...], list[tuple[float, float, float]]] = {}
    for point, row in zip(found.sources, found.points, strict=True):
        others = tuple(item for item in point.keys.items() if item[0] not in _SIZES)
        slots = math.prod(shape_of(point.config)) * point.config.get("capacity", 1)
        groups.setdefault(others, []).append((slots, row["mean"], row["error"]))
    if all(len({one[0] for one in group}) < 2 for group in groups.values()):
        raise NothingToMeasure("Extensivity needs several sizes. Sweep size or capacity.")
    curves = [(dict(keys), np.array(group, float).T) for keys, group in groups.items()]
    rows = [keys | _growth(columns) for keys, columns in curves]
    head = {"value": rows[0]["exponent"], "error": rows[0]["error"]} if len(rows) == 1 else {}
    return Tables(
        tables={"The exponent of lifetime against slots": rows},
        rows=rows,
        data=head | {"event": found.event, "curves": rows},
        notes=(*found.notes, *[_ALL_SLOTS] * ("habitat" in sweep.config)),
        source=curves,
    )


def _growth(columns: Array) -> Row:
    try:
        found = scaling.extensivity(*columns)
    except NothingToMeasure:
        return {"exponent": None, "error": None, "verdict": "unclear", "largest_slots": None}
    return {
        "exponent": found.exponent.value,
        "error": found.exponent.error,
        "verdict": found.verdict,
        "largest_slots": int(columns[0, columns[2] > 0].max()),
    }


def free_energy(sweep: Sweep, options: Options) -> Tables:
    return _landscapes(sweep, options, "manifold")


def lyapunov_free_energy(sweep: Sweep, options: Options) -> Tables:
    return _landscapes(sweep, options, "lyapunov")


def _landscapes(sweep: Sweep, options: Options, over: orbits.Over) -> Tables:
    _require_three(sweep, over)
    found: list[tuple[Row, Measurement]] = []
    for point in sweep.points:
        series = list(_independent_series(sweep, point, options))
        if sum(len(one[(one > 0).all(axis=1)]) for one in series) >= orbits.FEWEST_RECORDS:
            found.append((point.keys, landscape_of(series, over)))
    if not found:
        raise NothingToMeasure("Too few records have all three species. Use a shorter --every.")
    notes = sweep.notes
    if skipped := len(sweep.points) - len(found):
        notes.append(f"{skipped} points have too few records with all three species.")
    if any(p.correlated and len(np.unique(p.replicas["batch"])) < 8 for p in sweep.points):
        notes.append("These few batches share clocks and an ordered start: errors are too small.")
    minima = [keys | _values(one) for keys, one in found]
    rows = [keys | row for keys, one in found for row in _rows(one)]
    return Tables(
        tables={"Where the free energy is lowest": minima},
        rows=rows,
        data={"minima": minima, "landscapes": rows},
        notes=tuple(notes),
        source=found,
    )


def _require_three(sweep: Sweep, over: orbits.Over) -> None:
    need = "three equal species in a cycle" if over == "lyapunov" else "three species"
    for point in sweep.points:
        species = community_of(point.config, point.theory)
        if len(species) != 3 or (over == "lyapunov" and not species.cyclic):
            raise NothingToMeasure(
                f"This landscape needs {need}, and this sweep {species.why_not_cycle}. "
                "Measure its lifetime."
            )


def _independent_series(sweep: Sweep, point: Point, options: Options) -> Iterator[Array]:
    """Replicas that share a clock are joined, where that leaves enough series for an error."""
    after, before = options.after or 0, np.inf if options.before is None else options.before
    replicas = sweep.series(point)
    if replicas and "density" not in replicas[0]:
        raise NothingToMeasure("This engine has no species, and so no landscape.")
    series = [one["density"][span(one["time"], after, before)] for one in replicas]
    batch = point.replicas["batch"]
    groups = batch if len(np.unique(batch)) >= 8 else np.arange(len(batch))
    for members in np.split(np.arange(len(groups)), np.flatnonzero(np.diff(groups)) + 1):
        if len(members):
            yield np.concatenate([series[at] for at in members])


def _values(found: Measurement) -> Row:
    return {name: one["value"] for name, one in found.as_dict()["quantities"].items()}


def _rows(found: Measurement) -> Iterator[Row]:
    table = found.as_dict()["table"]
    rows = (dict(zip(table, row, strict=True)) for row in zip(*table.values(), strict=True))
    return (row for row in rows if row["free_energy"] is not None)

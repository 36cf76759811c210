"""Measuring an observable by name, on a whole run or sweep."""

import inspect
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

from rps_analysis.data.mapping import Mapper, serially
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.io.index import PathLike, is_sweep
from rps_analysis.io.runs import Run, open_run
from rps_analysis.io.sweeps import Sweep, open_sweep
from rps_analysis.measuring.measurement import Measurement, Quantity, json_value, scope_of
from rps_analysis.measuring.registry import (
    Observable,
    proper_name,
    run_observables,
    sweep_observables,
)
from rps_analysis.measuring.tables import Tables, row_of
from rps_analysis.measuring.window import Window, check_span
from rps_analysis.stats.estimates import Estimate

_SPAN = ("after", "before", "frames")


def measure(
    what: str,
    source: Run | Sweep | PathLike,
    *,
    after: float | None = None,
    before: float | None = None,
    frames: int | None = None,
    species: int | str | None = None,
    smoothing: float | None = None,
    threshold: float | None = None,
    time: float | None = None,
    event: str | None = None,
    along: str | None = None,
    level: float | None = None,
    mapper: Mapper | None = None,
    **own_options: float | str | None,
) -> Measurement | Tables:
    """Measure an observable of a run or a sweep, as `rps measure` does.

    Each observable takes only some of the options. None stands for an option's default.

    Args:
        what: The observable's name, as `rps measure --help` lists it.
        source: A run or a sweep, or the path of one.
        after: The first time to use. The default is half way, or 0 for orbits and landscapes.
        before: The last time to use. The default is the end.
        frames: The most snapshots to use, evenly spread.
        species: A name or a number from 1, for g(r) and S(k). The default is the mean of all.
        smoothing: The length, in the run's unit, over which vortices are smoothed.
        threshold: The |A|² below which a point is core. The default is 0.25.
        time: The time by which a sweep's extinctions are counted. The default is the end.
        event: What ends a replica's life: "fixation" (the default) or "first_extinction".
        along: The swept key along which curves run.
        level: The coverage of a sweep's intervals. The default is 0.95.
        mapper: A function like `map` that shares the snapshots out.
        own_options: Any other option that the observable declares.

    Returns:
        A `Measurement` for a run, or `Tables` for a sweep.

    Raises:
        BadInput: If the source is unreadable, or the observable or an option does not apply.
        NothingToMeasure: If the data do not hold what the observable measures.
    """
    span = {"after": after, "before": before, "frames": frames}
    of_runs = {"species": species, "smoothing": smoothing, "threshold": threshold}
    of_sweeps = {"time": time, "event": event, "along": along, "level": level}
    options = {**span, **of_runs, **of_sweeps, **own_options}
    return evaluate(proper_name(what), open_any(source), options, mapper or serially)


def open_any(source: Run | Sweep | PathLike) -> Run | Sweep:
    if isinstance(source, Run | Sweep):
        return source
    return open_sweep(source) if is_sweep(source) else open_run(source)


def evaluate(
    name: str, source: Run | Sweep, options: Mapping[str, Any], mapper: Mapper
) -> Measurement | Tables:
    """`measure`, for a proper name and an open source. It is collective if the mapper is."""
    given = {key: value for key, value in options.items() if value is not None}
    if isinstance(source, Sweep):
        if not (entry := sweep_observables().get(name)):
            known = ", ".join(sweep_observables())
            raise BadInput(f"{name} needs one run, and this is a sweep. Use {known}.")
        _check_options(entry, given, list(entry.options))
        return of_sweep(entry, source, given)
    if not (entry := run_observables().get(name)):
        raise BadInput(
            f"{name} needs many replicas, and this is one run. Make them with rps sweep."
        )
    if reason := entry.unsupported_reason(source):
        raise BadInput(f"{name} needs {reason[0]}. Measure its {reason[1]}.")
    sampling = ["frames"] if entry.reads == "snapshots" else []
    _check_options(entry, given, ["after", "before", *entry.options, *sampling])
    after, before, frames = map(given.get, _SPAN)
    return of_run(entry, Window(source, after, before, frames, mapper), given)


def _check_options(entry: Observable, given: Mapping[str, Any], allowed: list[str]) -> None:
    for key, value in given.items():
        if key not in allowed:
            is_known = key in inspect.signature(measure).parameters
            fault = f"has no meaning for {entry.name}" if is_known else "is not an option"
            hint = f"Its options are {', '.join(allowed)}." if allowed else "It has no options."
            raise BadInput(f"{key} {fault}. {hint}")
        if isinstance(entry.options.get(key), Real) and isinstance(value, str):
            raise BadInput(f"{key} = {value[:40]!r} is not allowed. Give a number.")


def _compute(entry: Observable, source: Window | Sweep, options: Mapping[str, Any]) -> Any:
    own = {key: options[key] for key in entry.options if options.get(key) is not None}
    return entry.compute(source, **own)


def of_sweep(entry: Observable, sweep: Sweep, options: Mapping[str, Any]) -> Tables:
    """Options that are not the observable's own are passed over."""
    check_span(*map(options.get, _SPAN))
    found = _compute(entry, sweep, options)
    if not isinstance(found, Tables):
        rows, notes = [row_of(**row) for row in found], tuple(sweep.notes)
        if not rows:
            raise NothingToMeasure(f"{entry.name} finds nothing in this sweep.")
        tables, data = {entry.summary: rows}, {"rows": rows}
        found = Tables(tables=tables, rows=rows, data=data, notes=notes, source=sweep)
    return replace(found, observable=entry.name)


def of_run(entry: Observable, window: Window, options: Mapping[str, Any]) -> Measurement:
    """Options that are not the observable's own are passed over."""
    run = window.run
    if entry.transient:
        window = replace(window, transient=True)
    found = _compute(entry, window, options)
    if not isinstance(found, Measurement):
        named = found if isinstance(found, Mapping) else {entry.name.replace("-", "_"): found}
        found = Measurement(quantities=named)
    if not found.quantities:
        raise BadInput(f"{entry.name} returned no quantity. Return at least one number.")
    return replace(
        found,
        quantities={key: _quantity(key, one) for key, one in found.quantities.items()},
        observable=entry.name,
        tabular=entry.tabular and bool(found.table),
        theory={key: run.theory[key] for key in entry.theory if run.theory.get(key) is not None},
        scope=found.scope or _scope(entry, window),
        side=Estimate(run.side, None, run.length_unit),
    )


def _quantity(name: str, given: Any) -> Quantity:
    """A plain number becomes an estimate, and one that is not finite counts as not measured."""
    if given is None or isinstance(given, str):
        return given
    if isinstance(given, tuple) and all(isinstance(one, Estimate) for one in given):
        return given
    if isinstance(given, Real):
        given = Estimate(json_value(given))
    if not isinstance(given, Estimate):
        kind = type(given).__name__
        raise BadInput(f"The quantity {name} is of type {kind}. Return a number or an Estimate.")
    value, error = json_value(given.value), json_value(given.error)
    return None if value is None else replace(given, value=value, error=error)


def _scope(entry: Observable, window: Window) -> dict[str, float]:
    if entry.reads == "series" or not window.run.has_space:
        return scope_of(window.series["time"], "records")
    used = window.snapshots if entry.reads == "snapshots" else window.all_snapshots
    return scope_of(used.times)

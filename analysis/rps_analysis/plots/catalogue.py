"""The figure of each observable in measuring/catalogue.py."""

from collections.abc import Callable
from typing import Any

from matplotlib.figure import Figure

from rps_analysis.ensembles import Sweep
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.io.index import PathLike
from rps_analysis.io.runs import Run
from rps_analysis.measuring.canvas import Canvas
from rps_analysis.measuring.catalogue import measure, open_any
from rps_analysis.measuring.measurement import Measurement
from rps_analysis.measuring.of_sweeps import Tables
from rps_analysis.plots import of_series, of_snapshots, of_sweeps
from rps_analysis.plotting.colours import palette
from rps_analysis.plotting.overview import overview

#: Pictures of a run that measure nothing, and whether each shows the series too.
VIEWS = {"overview": True, "snapshot": False}

OF_RUNS: dict[str, Callable[[Canvas], Figure]] = {
    "densities": of_series.densities,
    "wavelength": of_snapshots.wavelength,
    "frequency": of_series.spectrum,
    "velocity": of_snapshots.velocity,
    "vortices": of_snapshots.vortices,
    "tracks": of_snapshots.tracks,
    "phase": of_snapshots.phase,
    "amplitude": of_snapshots.amplitude,
    "core-area": of_snapshots.core_area,
    "correlation": of_snapshots.correlation,
    "correlation-length": of_snapshots.correlation,
    "time-correlation": of_snapshots.time_correlation,
    "structure-factor": of_snapshots.structure_factor,
    "clusters": of_snapshots.clusters,
    "spectrum": of_series.spectrum,
    "lyapunov": of_series.lyapunov,
    "simplex": of_series.simplex,
    "normal-form": of_series.normal_form,
    "free-energy": of_series.free_energy,
    "lyapunov-free-energy": of_series.free_energy,
}

OF_SWEEPS: dict[str, Callable[[Tables], Figure]] = {
    "extinction": of_sweeps.extinction,
    "lifetime": of_sweeps.lifetime,
    "survival": of_sweeps.lifetime,
    "extensivity": of_sweeps.extensivity,
    "free-energy": of_sweeps.free_energy,
    "lyapunov-free-energy": of_sweeps.lyapunov_free_energy,
}


def default_figure(source: Run | Sweep) -> str:
    return "extinction" if isinstance(source, Sweep) else "overview"


def plot(
    what: str, source: Run | Sweep | PathLike, *, colours: str = "papers", **options: Any
) -> Figure:
    """What `rps plot WHAT` draws: an observable, the "overview" or a "snapshot"."""
    opened = open_any(source)
    palette(colours)
    if what in VIEWS:
        return view(what, opened, colours, options)
    return figure_of(measure(what, opened, **options), opened, colours)


def view(what: str, source: Run | Sweep, colours: str, options: dict[str, Any]) -> Figure:
    if isinstance(source, Sweep):
        raise BadInput(f"A sweep has no {what}. Plot its {', '.join(OF_SWEEPS)}.")
    if stray := [k for k, v in options.items() if v is not None and k not in ("time", "mapper")]:
        raise BadInput(f"{stray[0]} has no meaning for the {what}. Its one option is time.")
    if not source.snapshots and (not VIEWS[what] or options.get("time") is not None):
        raise BadInput(f"This run of engine = {source.engine} has no snapshots. Plot its overview.")
    time, times = options.get("time"), source.snapshots.times
    if time is not None and not times[0] <= time <= 1.001 * times[-1]:
        raise NothingToMeasure(
            f"There is no snapshot at t = {time:g}. Give a time from {times[0]:g} to {times[-1]:g}."
        )
    return overview(source, time=time, colours=colours, series=VIEWS[what])


def figure_of(found: Measurement | Tables, source: Run | Sweep, colours: str) -> Figure:
    if isinstance(found, Tables):
        return OF_SWEEPS[found.observable](found)
    if isinstance(source, Sweep):
        raise BadInput(f"This {found.observable} is of one run. Give that run, not a sweep.")
    return OF_RUNS[found.observable](Canvas(source, found, colours))

"""Every observable by name. plots/catalogue.py has the figure of each."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from difflib import get_close_matches
from typing import Any, Literal

from rps_analysis.ensembles import Sweep, open_sweep
from rps_analysis.errors import BadInput
from rps_analysis.io.index import PathLike, is_sweep
from rps_analysis.io.runs import Run, open_run
from rps_analysis.measuring import of_series, of_snapshots, of_sweeps
from rps_analysis.measuring.measurement import Measurement
from rps_analysis.measuring.of_sweeps import Tables
from rps_analysis.measuring.preconditions import (
    CYCLE,
    PAPERS,
    PLANE,
    SQUARE,
    THREE,
    Precondition,
    unmet,
)
from rps_analysis.measuring.window import Options, Window
from rps_analysis.stats.estimates import Estimate


@dataclass(frozen=True)
class Observable:
    summary: str
    measure: Callable[[Window], Measurement]
    #: What it reads: the densities' series, a sample of the snapshots, or all of them.
    reads: Literal["series", "sample", "all"] = "sample"
    #: The names of the predictions that bear on it.
    theory: tuple[str, ...] = ()
    options: tuple[str, ...] = ()
    needs_species: bool = False
    needs: tuple[Precondition, ...] = ()
    #: Whether its CSV is its table, and not its quantities.
    tabular: bool = True
    #: Whether the transient belongs to it.
    whole: bool = False

    def unsupported_reason(self, run: Run) -> str | None:
        if run.engine == "cgle" and (self.needs_species or self.reads == "series"):
            return "species, and engine = cgle has none. Measure its amplitude"
        if run.engine == "ode" and self.reads != "series" and self.measure is not _FREQUENCY:
            return "space, and engine = ode has none. Measure its densities"
        return unmet(self.needs, run)


_FREQUENCY = of_snapshots.frequency
_TURNING = ("frequency", "spiral_frequency", "omega")
_LENGTHS = ("wavelength", "fitted_wavelength", "spiral_wavelength", "eckhaus_wavelength")
_SPECIES = ("species",)
_WAVES, _CGLE = (CYCLE, PLANE), (CYCLE, PAPERS, SQUARE)

OF_RUNS = {
    "densities": Observable("mean densities", of_series.densities, "series", ("s_star",)),
    "wavelength": Observable(
        "from the phase's gradient, and from the spectrum",
        of_snapshots.wavelength,
        theory=_LENGTHS,
        needs=_WAVES,
        tabular=False,
    ),
    "frequency": Observable(
        "angular frequency at a fixed point", _FREQUENCY, "all", _TURNING, tabular=False
    ),
    "velocity": Observable(
        "speed of the crests",
        of_snapshots.velocity,
        theory=("front_speed", "crest_speed", "spiral_speed"),
        needs=_WAVES,
        tabular=False,
    ),
    "vortices": Observable(
        "their count, density and places",
        of_snapshots.vortices,
        options=("smoothing",),
        needs=_WAVES,
    ),
    "tracks": Observable(
        "vortices' paths, creation and annihilation",
        of_snapshots.tracks,
        options=("smoothing",),
        needs=(CYCLE, SQUARE),
    ),
    "phase": Observable(
        "SA, BS, EI, AI or unclear, with the evidence",
        of_snapshots.phase,
        theory=("phase", "eckhaus_amplitude"),
        needs=_CGLE,
        tabular=False,
    ),
    "amplitude": Observable(
        "R^2, and the histogram of |A|^2",
        of_snapshots.amplitude,
        theory=("spiral_amplitude", "eckhaus_amplitude"),
        needs=_CGLE,
    ),
    "core-area": Observable(
        "the area where |A|^2 is small", of_snapshots.core_area, options=("threshold",), needs=_CGLE
    ),
    "correlation": Observable("g(r)", of_snapshots.correlation, options=_SPECIES),
    "correlation-length": Observable(
        "where g(r) falls to g(0)/e",
        of_snapshots.correlation_length,
        options=_SPECIES,
        tabular=False,
    ),
    "time-correlation": Observable("g(t) at a fixed point", of_snapshots.time_correlation, "all"),
    "structure-factor": Observable("S(k)", of_snapshots.structure_factor, options=_SPECIES),
    "clusters": Observable("sizes of connected domains", of_snapshots.clusters, needs_species=True),
    "spectrum": Observable("of the mean densities in time", of_series.spectrum, "series", _TURNING),
    "lyapunov": Observable(
        "s1 s2 s3 / rho^3", of_series.lyapunov, "series", whole=True, needs=(CYCLE,)
    ),
    "simplex": Observable(
        "the orbit of the mean densities", of_series.simplex, "series", whole=True, needs=(THREE,)
    ),
    "normal-form": Observable(
        "the orbit in the coordinates y and z",
        of_series.normal_form,
        "series",
        whole=True,
        needs=(CYCLE, PAPERS),
    ),
    "free-energy": Observable(
        "the landscape over y_A and y_B",
        of_series.free_energy,
        "series",
        whole=True,
        needs=(THREE,),
    ),
    "lyapunov-free-energy": Observable(
        "the landscape over the Lyapunov function",
        of_series.lyapunov_free_energy,
        "series",
        whole=True,
        needs=(CYCLE,),
    ),
}


@dataclass(frozen=True)
class SweepObservable:
    summary: str
    measure: Callable[[Sweep, Options], Tables]
    options: tuple[str, ...]


_EVENTS = ("event", "along", "level")

OF_SWEEPS = {
    "extinction": SweepObservable(
        "the probability that one species is left", of_sweeps.extinction, (*_EVENTS, "time")
    ),
    "lifetime": SweepObservable("the mean time until then", of_sweeps.lifetime, _EVENTS),
    "survival": SweepObservable("the share still alive, in time", of_sweeps.survival, _EVENTS),
    "extensivity": SweepObservable(
        "how the lifetime grows with size", of_sweeps.extensivity, ("event",)
    ),
    "free-energy": SweepObservable(
        "the landscape over y_A and y_B", of_sweeps.free_energy, ("after", "before")
    ),
    "lyapunov-free-energy": SweepObservable(
        "the landscape over the Lyapunov function",
        of_sweeps.lyapunov_free_energy,
        ("after", "before"),
    ),
}

_ALIASES = {"density": "densities", "speed": "velocity", "lifetimes": "lifetime"}


def open_any(source: Run | Sweep | PathLike) -> Run | Sweep:
    if isinstance(source, Run | Sweep):
        return source
    return open_sweep(source) if is_sweep(source) else open_run(source)


def proper_name(typed: str) -> str:
    name = typed.strip().lower().replace("_", "-")
    name, known = _ALIASES.get(name, name), [*OF_RUNS, *OF_SWEEPS]
    if name in known:
        return name
    near = get_close_matches(name[:40], known, n=1)
    hint = f"Did you mean {near[0]}?" if near else "rps measure --help lists them."
    raise BadInput(f"{typed[:40]!r} is not an observable. {hint}")


def measure(what: str, source: Run | Sweep | PathLike, **options: Any) -> Measurement | Tables:
    """What `rps measure WHAT` prints. The options are its flags, and `mapper`."""
    name, opened = proper_name(what), open_any(source)
    if isinstance(opened, Sweep):
        if name not in OF_SWEEPS:
            raise BadInput(
                f"{name} needs one run, and this is a sweep. Use {', '.join(OF_SWEEPS)}."
            )
        asked = _options(name, options, OF_SWEEPS[name].options)
        return replace(OF_SWEEPS[name].measure(opened, asked), observable=name)
    if name not in OF_RUNS:
        raise BadInput(
            f"{name} needs many replicas, and this is one run. Make them with rps sweep."
        )
    entry = OF_RUNS[name]
    if unsupported_reason := entry.unsupported_reason(opened):
        raise BadInput(f"{name} needs {unsupported_reason}.")
    allowed = ("after", "before", *entry.options, *["frames"] * (entry.reads == "sample"))
    return measured(name, Window(opened, _options(name, options, allowed)))


def _options(name: str, given: Mapping[str, Any], allowed: tuple[str, ...]) -> Options:
    given = {key: value for key, value in given.items() if value is not None}
    if stray := [key for key in given if key not in (*allowed, "mapper")]:
        known = stray[0] in {field.name for field in fields(Options)}
        fault = f"has no meaning for {name}" if known else "is not an option"
        raise BadInput(f"{stray[0]} {fault}. Its options are {', '.join(allowed)}.")
    return Options(**given)


def measured(name: str, window: Window) -> Measurement:
    entry, run = OF_RUNS[name], window.run
    window = replace(window, whole=True) if entry.whole else window
    found = entry.measure(window)
    if entry.reads == "series" or run.engine == "ode":
        kind, times = "records", window.series["time"]
    else:
        kind, times = (
            "frames",
            (window.every_snapshot if entry.reads == "all" else window.snapshots).times,
        )
    return replace(
        found,
        observable=name,
        tabular=entry.tabular,
        theory={key: run.theory[key] for key in entry.theory if run.theory.get(key) is not None},
        scope=found.scope
        or {"after": float(times[0]), "before": float(times[-1]), kind: len(times)},
        side=Estimate(run.side, None, run.length_unit),
    )

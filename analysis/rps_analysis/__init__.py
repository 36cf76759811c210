"""Observables, pictures and reports for the output of rps_hpc. Needs no MPI and no simulator."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rps_analysis.errors import BadInput, NothingToMeasure

if TYPE_CHECKING:
    from rps_analysis.ensembles import Sweep, extinction, lifetime, open_sweep
    from rps_analysis.estimates import Estimate, time_mean
    from rps_analysis.measuring.catalogue import measure
    from rps_analysis.observables.amplitudes import amplitude, cgle_field
    from rps_analysis.observables.cores import vortices
    from rps_analysis.observables.domains import clusters
    from rps_analysis.observables.orbits import (
        free_energy,
        lyapunov,
        manifold,
        mean_densities,
        normal_form,
        simplex,
    )
    from rps_analysis.observables.oscillation import (
        frequency,
        series_frequency,
        time_correlation,
        velocity,
    )
    from rps_analysis.observables.phases import phase
    from rps_analysis.observables.scaling import extensivity
    from rps_analysis.observables.structure import correlation, radial_spectrum
    from rps_analysis.observables.tracking import tracks
    from rps_analysis.observables.waves import wavelength
    from rps_analysis.pages.report import report
    from rps_analysis.plots.catalogue import plot
    from rps_analysis.plots.movies import movie
    from rps_analysis.plots.pictures import picture
    from rps_analysis.reading.run import Run, open_run

_NAMES = {
    "ensembles": ("Sweep", "extinction", "lifetime", "open_sweep"),
    "estimates": ("Estimate", "time_mean"),
    "measuring.catalogue": ("measure",),
    "observables.amplitudes": ("amplitude", "cgle_field"),
    "observables.cores": ("vortices",),
    "observables.domains": ("clusters",),
    "observables.orbits": (
        *("free_energy", "lyapunov", "manifold", "mean_densities", "normal_form", "simplex"),
    ),
    "observables.oscillation": ("frequency", "series_frequency", "time_correlation", "velocity"),
    "observables.phases": ("phase",),
    "observables.scaling": ("extensivity",),
    "observables.structure": ("correlation", "radial_spectrum"),
    "observables.tracking": ("tracks",),
    "observables.waves": ("wavelength",),
    "pages.report": ("report",),
    "plots.catalogue": ("plot",),
    "plots.movies": ("movie",),
    "plots.pictures": ("picture",),
    "reading.run": ("Run", "open_run"),
}

__all__ = [
    "BadInput",
    "Estimate",
    "NothingToMeasure",
    "Run",
    "Sweep",
    "amplitude",
    "cgle_field",
    "clusters",
    "correlation",
    "extensivity",
    "extinction",
    "free_energy",
    "frequency",
    "lifetime",
    "lyapunov",
    "manifold",
    "mean_densities",
    "measure",
    "movie",
    "normal_form",
    "open_run",
    "open_sweep",
    "phase",
    "picture",
    "plot",
    "radial_spectrum",
    "report",
    "series_frequency",
    "simplex",
    "time_correlation",
    "time_mean",
    "tracks",
    "velocity",
    "vortices",
    "wavelength",
]


def __getattr__(name: str) -> Any:
    # Loaded on first use, so that reading a run waits for neither scipy nor matplotlib.
    for home, names in _NAMES.items():
        if name in names:
            return getattr(import_module(f"rps_analysis.{home}"), name)
    raise AttributeError(f"module 'rps_analysis' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)

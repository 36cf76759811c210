"""Measurements of a run's mean densities."""

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.errors import NothingToMeasure
from rps_analysis.measuring.measurement import Measurement
from rps_analysis.measuring.window import Window, optional
from rps_analysis.observables import free_energy as orbits
from rps_analysis.observables.frequency import series_spectrum
from rps_analysis.stats.estimates import Estimate, time_mean


def _occupied(window: Window) -> tuple[Array, Array]:
    series = window.series
    occupied = series["density"].sum(axis=1) > 0
    if not occupied.any():
        raise NothingToMeasure("No species is left. Choose earlier times.")
    return series["time"][occupied], series["density"][occupied]


def densities(window: Window) -> Measurement:
    series = window.series
    *species, vacant = orbits.mean_densities(series["density"])
    community = window.run.species
    headings = [name if community.is_named else name.lower() for name in community.names]
    # A species may be called time, but no name has a space.
    headings = ["time (species)" if name == "time" else name for name in headings]
    return Measurement(
        quantities={"densities": tuple(species), "vacant": vacant},
        table={"time": series["time"], **dict(zip(headings, series["density"].T, strict=True))},
        names=community.names if community.is_named or len(community) != 3 else (),
        notes=("Densities are per habitable site.",) * ("habitat" in window.run.config),
    )


def spectrum(window: Window) -> Measurement:
    notes: list[str] = []
    series, cyclic = window.series, window.run.species.cyclic
    frequencies, power = series_spectrum(series["time"], series["density"], cyclic=cyclic)
    found = optional(window.density_frequency, notes, "frequency")
    return Measurement(
        quantities={
            "frequency": found.angular if found else None,
            "period": found.period if found else None,
        },
        table={"frequency": frequencies, "power": power},
        notes=tuple(notes),
    )


def lyapunov(window: Window) -> Measurement:
    time, density = _occupied(window)
    values = orbits.lyapunov(density)
    return Measurement(
        quantities={"lyapunov": time_mean(values), "last": Estimate(float(values[-1]))},
        table={"time": time, "lyapunov": values},
    )


def simplex(window: Window) -> Measurement:
    time, density = _occupied(window)
    place = orbits.simplex(density)
    distance = time_mean(abs(place - orbits.simplex(np.ones(3))), "edges of the simplex")
    return Measurement(
        quantities={"distance_from_centre": distance},
        table={"time": time, "x": place.real, "y": place.imag},
    )


def normal_form(window: Window) -> Measurement:
    theory, (time, density) = window.run.theory, _occupied(window)
    if theory.get("h_real") is None:
        raise NothingToMeasure("There is no normal form without both selection and reproduction.")
    w = orbits.manifold(density)
    z = orbits.normal_form(density, complex(theory["h_real"], theory["h_imag"]))
    y_c = density.mean(axis=1) - theory["s_star"]
    return Measurement(
        quantities={"radius": time_mean(abs(z))},
        table={
            "time": time,
            "y_a": w.real,
            "y_b": w.imag,
            "y_c": y_c,
            "z_a": z.real,
            "z_b": z.imag,
        },
    )


def free_energy(window: Window) -> Measurement:
    return landscape_of([window.series["density"]], "manifold")


def lyapunov_free_energy(window: Window) -> Measurement:
    return landscape_of([window.series["density"]], "lyapunov")


def landscape_of(series: list[Array], over: orbits.Over) -> Measurement:
    found = orbits.free_energy(series, over=over)
    names = ("y_a", "y_b") if over == "manifold" else ("lyapunov",)
    grids = dict(zip(names, np.meshgrid(*found.axes, indexing="ij"), strict=True))
    columns = grids | {"free_energy": found.free_energy, "error": found.error}
    lowest = int(found.free_energy.argmin())
    places = {f"{name}_at_minimum": Estimate(float(grids[name].flat[lowest])) for name in names}
    depth = Estimate(float(found.free_energy.flat[lowest]), float(found.error.flat[lowest]))
    return Measurement(
        quantities={"minimum": depth, **places},
        table={name: column.ravel() for name, column in columns.items()},
    )

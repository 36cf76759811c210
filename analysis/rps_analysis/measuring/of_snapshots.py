"""Measurements of a run's snapshots."""

import math
from dataclasses import replace

import numpy as np

from rps_analysis.errors import NothingToMeasure
from rps_analysis.measuring.measurement import Measurement, Quantity
from rps_analysis.measuring.window import Window, optional
from rps_analysis.observables import clusters as domains
from rps_analysis.observables import correlation as structure
from rps_analysis.observables import frequency as oscillation
from rps_analysis.observables import phase as phases
from rps_analysis.observables import tracks as tracking
from rps_analysis.stats.estimates import Estimate, product

_SLOW_DECAY = "g(r) does not fall to g(0)/e within half the side. It needs a larger system."


def _left_out(window: Window, used: int, what: str) -> list[str]:
    skipped = len(window.snapshots) - used
    return [f"{skipped} of the frames had no {what}, and are left out."] if skipped else []


def structure_factor(window: Window) -> Measurement:
    options = window.options
    found = structure.radial_spectrum(
        window.snapshots, species=options.species, mapper=options.mapper
    )
    return Measurement(
        quantities={"peak_wavelength": found.peak},
        table={"wavenumber": found.wavenumber, "power": found.power, "error": found.error},
        notes=() if found.peak else ("No peak stands out from the noise.",),
    )


def correlation(window: Window) -> Measurement:
    found = window.correlation()
    notes = [] if found.length else [_SLOW_DECAY]
    length = found.length
    if length and length.value < window.snapshots[0].spacing:
        length = None
        notes.append("There is no correlation length: even neighbours are hardly correlated.")
    return Measurement(
        quantities={"correlation_length": length},
        table={"distance": found.distance, "correlation": found.function, "error": found.error},
        notes=tuple(notes),
    )


def correlation_length(window: Window) -> Measurement:
    found = correlation(window)
    if found.notes:
        raise NothingToMeasure(found.notes[0])
    return found


def time_correlation(window: Window) -> Measurement:
    found = oscillation.time_correlation(window.every_snapshot, mapper=window.options.mapper)
    notes: list[str] = []
    time = found.time
    # Frames that skip whole turns draw a slower curve than the true one.
    if (band := window.band) and found.lag[1] * max(map(abs, band)) > math.pi:
        time = None
        notes.append("The frames are too sparse to resolve g(t) between these lags.")
    elif time is None:
        notes.append("g(t) falls to g(0)/e within one interval, or not within half the span.")
    return Measurement(
        quantities={"correlation_time": time},
        table={"lag": found.lag, "correlation": found.function, "error": found.error},
        notes=tuple(notes),
    )


def wavelength(window: Window) -> Measurement:
    found = window.wavelength()
    return Measurement(
        quantities={
            "wavelength": found.local,
            "statistical": found.statistical,
            "spectral": found.spectral,
        },
        table={"wavelength": found.lengths, "share": found.shares},
        notes=tuple(_left_out(window, found.frames, "waves")),
    )


def frequency(window: Window) -> Measurement:
    found = window.frequency()
    return Measurement(
        quantities={"frequency": found.angular, "period": found.period},
        table={"frequency": found.frequencies, "power": found.power},
    )


def velocity(window: Window) -> Measurement:
    turning, waves = window.frequency(), window.wavelength()
    speed = oscillation.velocity(waves, turning)
    return Measurement(
        quantities={
            "velocity": speed,
            "in_sides": speed.scaled(1 / window.run.side, "sides per unit time"),
            "wavelength": waves.local,
            "frequency": turning.angular,
        }
    )


def vortices(window: Window) -> Measurement:
    found, times = window.vortices(), window.snapshots.times
    notes = [*_left_out(window, len(found.cores), "pattern"), *filter(None, [found.last.note])]
    waves = optional(window.wavelength, notes, "density") if found.count.value else None
    density = product((found.count, 1), (waves.local, 2)) if waves else None
    cores = found.cores.values()
    return Measurement(
        quantities={
            "count": found.count,
            "density": density and density.scaled(1 / found.area, "per square wavelength"),
            "last_count": Estimate(len(found.last), None, "vortices"),
            "last_charge": Estimate(int(found.last.charges.sum())),
            "smoothing": Estimate(found.last.smoothing, None, window.run.length_unit),
        },
        table={
            "time": times[list(found.cores)].repeat([len(one) for one in cores]),
            "x": np.concatenate([one.positions[:, 0] for one in cores]),
            "y": np.concatenate([one.positions[:, 1] for one in cores]),
            "charge": np.concatenate([one.charges for one in cores]),
        },
        notes=tuple(notes),
    )


def tracks(window: Window) -> Measurement:
    frames = window.every_snapshot[-(window.options.frames or 0) :]
    found = tracking.tracks(window.vortices(frames), frames.times)
    x, y = found.position.T
    return Measurement(
        quantities={
            "tracks": Estimate(int(found.track.max()) + 1),
            "creation": found.creation,
            "annihilation": found.annihilation,
            "pairs_created": Estimate(float(found.created.sum())),
            "pairs_annihilated": Estimate(float(found.annihilated.sum())),
        },
        table={"track": found.track, "time": found.time, "x": x, "y": y, "charge": found.charge},
        scope={"after": frames[0].time, "before": frames[-1].time, "frames": len(frames)},
    )


def _far_from_hopf(window: Window) -> tuple[str, ...]:
    if window.run.engine == "cgle" or window.run.config.get("mutation"):
        return ()
    return ("Without mutation the run is far from the Hopf point, so A is only a rough guide.",)


def amplitude(window: Window) -> Measurement:
    found, cgle = window.amplitude(), window.run.theory["cgle"]
    quantities: dict[str, Quantity] = {"r_squared": found.peak, "mean": found.mean}
    tallest = float(found.squares[found.density.argmax()])
    quantities["tallest_bin"] = Estimate(tallest)
    deficit = replace(found.peak, value=1 - found.peak.value)
    if deficit.value > max(1e-4, 2 * (deficit.error or 0)) and found.peak.value > 0.25:
        length = product((deficit, -0.5)).scaled(
            2 * math.pi * cgle["length"], window.run.length_unit
        )
        quantities["implied_wavelength"] = length if cgle["length"] else None
    return Measurement(
        quantities=quantities,
        table={"amplitude_squared": found.squares, "density": found.density},
        notes=_far_from_hopf(window),
    )


def core_area(window: Window) -> Measurement:
    found, run = window.amplitude(), window.run
    areas = np.array(list(found.core_areas.values()))
    return Measurement(
        quantities={
            "core_area": found.core_area,
            "points": found.core_area.scaled((run.config["size"] / run.side) ** 2, "grid points"),
            "share": found.core_area.scaled(run.side**-2, "of the square"),
        },
        table={"time": window.snapshots.times[list(found.core_areas)], "core_area": areas},
        notes=_far_from_hopf(window),
    )


def clusters(window: Window) -> Measurement:
    found = domains.clusters(window.snapshots, mapper=window.options.mapper)
    names = ("mean", "weighted_mean", "largest", "count")
    thinned = window.run.config.get("snapshot_stride", 1) > 1
    return Measurement(
        quantities={name: getattr(found, name) for name in names},
        table={"size": found.sizes, "clusters": found.counts, "error": found.errors},
        notes=("The snapshots are thinned, so sizes count stored points.",) * thinned,
    )


def phase(window: Window) -> Measurement:
    cgle, judged = window.run.theory.get("cgle"), window.every_snapshot
    if not cgle or not cgle["length"]:
        raise NothingToMeasure("The phases need movement, and rates at which spirals can grow.")
    found = phases.phase(
        window.run.snapshots.between(before=judged[-1].time),
        **{name: cgle[name] for name in ("c", "rate", "length")},
        scale=cgle["amplitude"],
        after=judged[0].time,
        mapper=window.options.mapper,
    )
    return Measurement(
        quantities={
            "phase": found.name,
            "reason": found.reason,
            "most_vortices": Estimate(int(found.counts.max())),
            "last_vortices": Estimate(int(found.counts[-1])),
            "staying": found.staying,
            "r_squared": found.r_squared,
        },
        table={"time": found.times, "vortices": found.counts},
        scope={"after": found.times[0], "before": found.times[-1], "frames": len(found.times)},
    )

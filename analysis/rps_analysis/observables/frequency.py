"""Frequencies and correlations in time, at fixed points of space or of a series."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from rps_analysis.data.frames import WEIGHTS, Array, Frames, as_frames, checked_times, times_of
from rps_analysis.data.mapping import Mapper, serially
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.observables.correlation import falls_to_1_over_e
from rps_analysis.observables.wavelength import Wavelength, extinction_in, require_phase
from rps_analysis.stats.estimates import Estimate, jackknife, product, time_mean, widest
from rps_analysis.stats.sampling import sampled_values

Times = Array | Sequence[float]
#: The lowest and the highest angular frequency that is possible; anticlockwise is positive.
Band = tuple[float, float]

_FEWEST_FRAMES = 5
_PADDING = 4


@dataclass(frozen=True, kw_only=True, eq=False)
class Frequency:
    #: Ω, in radians per unit time.
    angular: Estimate
    #: The spectrum: signed angular frequencies, and the power per unit of them.
    frequencies: Array
    power: Array

    @property
    def value(self) -> float:
        return self.angular.value

    @property
    def error(self) -> float | None:
        return self.angular.error

    @property
    def period(self) -> Estimate:
        return product((self.angular, -1)).scaled(2 * math.pi, "time units")


@dataclass(frozen=True, kw_only=True, eq=False)
class TimeCorrelation:
    lag: Array
    #: g(t) = ⟨s(x, t₀) s(x, t₀ + t)⟩ - ⟨s⟩², the mean of all species.
    function: Array
    error: Array
    #: When g(t) falls to g(0)/e; None if it does not, or does so within one interval.
    time: Estimate | None


def frequency(
    frames: Frames,
    times: Times | None = None,
    *,
    band: Band | None = None,
    mapper: Mapper = serially,
) -> Frequency:
    """At which the species succeed each other at a fixed point, or a complex field turns.

    Frames that are too far apart look slow, and the data cannot show that. Give the `band` of
    possible frequencies to have it checked.
    """
    listed = as_frames(frames)
    require_phase(listed[0])
    if left := extinction_in(listed[len(listed) // 2]):
        raise NothingToMeasure(f"{left}, so nothing oscillates. Choose earlier times.")
    step, count = _even_step(times_of(listed, times), "snapshots")
    limits = _alias_free_limits(step, band, "snapshot_every")
    samples, tiles = sampled_values(listed[:count], mapper)
    if not listed[0].species.cyclic:
        return _any_frequency(samples, tiles, step, limits)
    signal = np.einsum("s,tsp->tp", WEIGHTS, samples) if listed[0].has_species else samples[:, 0]
    return _frequency(signal, tiles, step, limits, species=listed[0].has_species)


def series_frequency(
    times: Times, density: Array, *, band: Band | None = None, cyclic: bool = True
) -> Frequency:
    """The frequency at which mean densities, shaped (time, species), oscillate.

    Three species are taken for equal ones in a cycle, unless `cyclic` is False.
    """
    density = checked_densities(density, three=False)
    step, count = _even_step(checked_times(times, len(density)), "records")
    cyclic &= density.shape[-1] == 3
    if cyclic and (density[len(density) // 2] <= 0).any():
        raise NothingToMeasure("A species has died out, so nothing oscillates. Take earlier times.")
    limits, tile = _alias_free_limits(step, band, "every"), np.zeros(1, np.intp)
    if not cyclic:
        return _any_frequency(density[:count, :, None], tile, step, limits)
    return _frequency((density[:count] @ WEIGHTS)[:, None], tile, step, limits, species=True)


def series_spectrum(times: Times, density: Array, *, cyclic: bool) -> tuple[Array, Array]:
    """Angular frequencies, and the power at each: of a cycle's turning, or else of all species."""
    step, count = _even_step(checked_times(times, len(density)), "records")
    kept = density[:count]
    signal = (kept @ WEIGHTS)[:, None] if cyclic else kept - kept.mean(axis=0)
    _require_change(signal)
    grid, (power,) = _periodograms(signal, np.zeros(signal.shape[1], np.intp), step, (0, 0))
    return (grid, power) if cyclic else _one_sided(grid, power * signal.shape[1])


def _one_sided(grid: Array, power: Array) -> tuple[Array, Array]:
    positive = grid > (grid[1] - grid[0]) / 2
    return grid[positive], 2 * power[positive]


def _any_frequency(values: Array, tiles: Array, step: float, limits: Band) -> Frequency:
    """From (time, species, point), with no phase: the line in the species' summed power."""
    signal = (values - values.mean(axis=0, dtype=float)).reshape(len(values), -1)
    tiles = np.tile(tiles, values.shape[1])
    found = _frequency(signal, tiles, step, limits, species=False, points=values.shape[2])
    grid, power = _one_sided(found.frequencies, found.power * values.shape[1])
    # Taking out the mean gives any slow drift a hump, which must not pass for a line.
    if found.value * step * len(values) < 6 * math.pi:
        raise NothingToMeasure("Nothing makes three turns in this time. Measure for longer.")
    if power[grid < found.value / 2].mean() > np.interp(found.value, grid, power) / 4:
        raise NothingToMeasure("Nothing oscillates: no frequency stands out from slower changes.")
    return replace(found, frequencies=grid, power=power)


def velocity(wavelength: Wavelength, frequency: Frequency) -> Estimate:
    """Of the crests: λΩ/2π."""
    speed = product((wavelength.local, 1), (frequency.angular, 1))
    return speed.scaled(1 / (2 * math.pi), f"{wavelength.local.unit} per unit time")


def time_correlation(
    frames: Frames, times: Times | None = None, *, mapper: Mapper = serially
) -> TimeCorrelation:
    """Up to half the time that the frames span. Errors come from tiles of the space."""
    listed = as_frames(frames)
    step, count = _even_step(times_of(listed, times), "snapshots")
    middle = listed[count // 2]
    if middle.has_species and middle.species.cyclic and middle.species_left() < 2:
        raise NothingToMeasure(f"{extinction_in(middle)}, so nothing varies.")
    samples, tiles = sampled_values(listed[:count], mapper)
    samples = samples - samples.mean(
        axis=(0, 2), keepdims=True, dtype=np.result_type(samples, float)
    )
    if abs(samples).max() < 1e-6:
        raise NothingToMeasure("Nothing varies: the field is uniform and at rest.")
    lag = np.arange(count // 2 + 1)
    by_tile = np.array([_lagged(samples[..., tiles == tile], lag) for tile in np.unique(tiles)])
    mean, without, time = by_tile.mean(axis=0), _leaving_one_out(by_tile), None
    if (fall := falls_to_1_over_e(lag, mean)) and fall[0] > 1:
        excess = np.array([np.interp(fall[0], lag, g) - g[0] / np.e for g in without])
        time = jackknife(fall[0], excess / fall[1]).scaled(step, "time units")
    error = np.array([jackknife(0, column).error for column in without.T], float)
    return TimeCorrelation(lag=lag * step, function=mean, error=error, time=time)


def checked_densities(density: Array, *, three: bool = True) -> Array:
    found = np.asarray(density, float)
    count = found.shape[-1] if found.ndim else 0
    if not count or (three and count != 3) or not np.isfinite(found).all():
        shape = "(time, 3)" if three else "(time, species)"
        raise BadInput(f"Densities shaped {found.shape} do not fit. Give finite ones, {shape}.")
    return found


def _lagged(samples: Array, lag: Array) -> Array:
    power = (abs(fft.fft(samples, 2 * len(samples), axis=0)) ** 2).mean(axis=(1, 2))
    return fft.ifft(power).real[lag] / (len(samples) - lag)


def _leaving_one_out(rows: Array) -> Array:
    return (rows.sum(axis=0) - rows) / (len(rows) - 1) if len(rows) > 1 else rows


def _even_step(times: Array, what: str) -> tuple[float, int]:
    """The interval, and how many times keep to it: a run's last may come early."""
    gaps = np.diff(times)
    count = len(times) - (len(gaps) > 1 and gaps[-1] < 0.999 * gaps[:-1].min())
    if count < _FEWEST_FRAMES:
        raise NothingToMeasure(
            f"There are too few {what} to follow in time: {len(times)}, "
            f"where it takes {_FEWEST_FRAMES} evenly spaced ones."
        )
    step = float(times[count - 1] - times[0]) / (count - 1)
    # Times that snap to whole steps of the simulation jitter a little.
    if abs(times[:count] - times[0] - step * np.arange(count)).max() > 0.6 * step:
        raise NothingToMeasure(f"These {what} are unevenly spaced. Choose an even stretch.")
    return step, int(count)


def _alias_free_limits(step: float, band: Band | None, key: str) -> Band:
    """Frequencies that frames `step` apart tell from each other, and that cover the band."""
    widest_seen = 0.9 * math.pi / step
    if band is None or max(map(abs, band)) < widest_seen:
        return -widest_seen, widest_seen
    if band[1] - band[0] < 2 * widest_seen:
        return band
    raise NothingToMeasure(
        f"Frames {step:g} apart are too sparse for the frequency, which may be as high as "
        f"{max(map(abs, band)):.3g}. Run with {key} = {2 / max(map(abs, band)):.1g} or less."
    )


def _require_change(signal: Array) -> None:
    if abs(signal - signal.mean(axis=0)).max() < 1e-6 * max(abs(signal).max(), 1e-2):
        raise NothingToMeasure("Nothing oscillates: the state does not change.")


def _frequency(
    signal: Array, tiles: Array, step: float, limits: Band, *, species: bool, points: int = 0
) -> Frequency:
    _require_change(signal)
    grid, by_tile = _periodograms(signal, tiles, step, limits)
    power, span = by_tile.mean(axis=0), step * (len(signal) - 1)
    start = float(grid[power.argmax()])
    _require_a_line(grid, power, points or signal.shape[1], span, limits)
    value = _line_centre(grid, power, start, span)
    over_tiles = _tile_scatter(grid, by_tile, value, span)
    angular = widest(abs(value), over_tiles, _drift(signal, tiles, step, limits, value))
    if species and angular.error is not None:
        angular = widest(angular.value, angular, _aliased_harmonics(value, step, span))
    if (angular.error or 0) > angular.value / 3:
        raise NothingToMeasure("There is no one frequency: it changes from time to time.")
    return Frequency(
        angular=replace(angular, unit="radians per unit time"), frequencies=grid, power=power
    )


def _aliased_harmonics(centre: float, step: float, span: float) -> Estimate:
    """How far they can shift the line, as they do at three frames a turn.

    Sharp succession of three species has the harmonics h = -2, 4, -5, with 1/h² of the power.
    """
    harmonics, period = np.array([-2, 4, -5]), 2 * math.pi / step
    offset = ((harmonics - 1) * centre + period / 2) % period - period / 2
    shift = abs(offset) * np.exp(-((offset / _line_width(centre, span)) ** 2) / 4) / harmonics**2
    return Estimate(centre, float(shift.max()))


def _tile_scatter(grid: Array, by_tile: Array, centre: float, span: float) -> Estimate:
    without = [_line_centre(grid, power, centre, span) for power in _leaving_one_out(by_tile)]
    return jackknife(float(np.mean(without)), np.array(without))


def _drift(signal: Array, tiles: Array, step: float, limits: Band, centre: float) -> Estimate:
    """Tiles turn in step with each other, so only stretches of time can show a drift.

    A short stretch is noisy by itself, so it counts only where that cannot explain the scatter.
    """
    span = step * (len(signal) - 1)
    pieces = min(8, int(abs(centre) * span / (3 * math.pi)), len(signal) // 8)
    if pieces < 2:
        return Estimate(centre)
    found = [
        _tile_scatter(*_periodograms(piece, tiles, step, limits), centre, span / pieces)
        for piece in np.array_split(signal, pieces)
    ]
    centres = [one.value for one in found]
    noise = np.mean([(one.error or 0) ** 2 for one in found])
    return time_mean(centres) if np.var(centres, ddof=1) > 4 * noise else Estimate(centre)


def _periodograms(signal: Array, tiles: Array, step: float, limits: Band) -> tuple[Array, Array]:
    """Frequencies over one aliasing period about the limits, and each tile's power at them."""
    taper = np.hanning(len(signal) + 2)[1:-1, None]
    length, period = fft.next_fast_len(max(256, _PADDING * len(signal))), 2 * math.pi / step
    low = (limits[0] + limits[1] - period) / 2
    grid = (np.arange(length) * period / length - low) % period + low
    order, scale = grid.argsort(), period * (taper**2).sum()
    power = [
        (abs(fft.fft(taper * signal[:, tiles == tile], length, axis=0)) ** 2).mean(axis=1)[order]
        for tile in np.unique(tiles)
    ]
    return grid[order], np.array(power) / scale


def _require_a_line(grid: Array, power: Array, points: int, span: float, limits: Band) -> None:
    peak = float(grid[power.argmax()])
    # One point's periodogram of white noise scatters by its own height.
    if power.max() < np.median(power) * (1.5 + 20 / math.sqrt(points)):
        raise NothingToMeasure("Nothing oscillates: no frequency stands out from the noise.")
    if abs(peak) * span < 2 * math.pi:
        raise NothingToMeasure(
            f"These frames span {span:g} time units and hold no whole turn. Measure for longer."
        )
    if not limits[0] <= peak <= limits[1]:
        raise NothingToMeasure("These frames are too sparse for the frequency. Record more often.")


def _line_width(centre: float, span: float) -> float:
    return max(0.15 * abs(centre), 5 / span)


def _line_centre(grid: Array, power: Array, centre: float, span: float) -> float:
    """The mean frequency of the line near `centre`, which is steadier than its highest point."""
    width, period = _line_width(centre, span), len(grid) * (grid[1] - grid[0])
    for _ in range(100):
        offset = (grid - centre + period / 2) % period - period / 2
        weight = power * np.exp(-((offset / width) ** 2) / 2)
        shift = (weight * offset).sum() / max(weight.sum(), 1e-300)
        centre += shift
        if abs(shift) < 1e-9 * width:
            break
    return float(centre)

"""The structure factor and the spatial correlation function."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import partial

import numpy as np
from scipy import fft, special

from rps_analysis.data.frames import Array, Frame, Frames, as_frames
from rps_analysis.data.mapping import Mapper, measurable, serially
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.observables.wavelength import extinction_in
from rps_analysis.stats.estimates import Estimate, column_errors, product, time_mean, with_spread
from rps_analysis.stats.fourier import Modes, Rings, ring_sums
from rps_analysis.stats.general_geometry import Pairs, rings_in

Species = int | str | None


@dataclass(frozen=True, kw_only=True, eq=False)
class RadialSpectrum:
    #: Angular: 2π over a length.
    wavenumber: Array
    #: S(k) = ∫ g(r) exp(-ik·r) dr, averaged over directions. NaN marks an unknown error.
    power: Array
    error: Array
    #: The wavelength at the peak; None where nothing stands out from the noise.
    peak: Estimate | None

    @property
    def peak_wavelength(self) -> float:
        if self.peak is None:
            raise NothingToMeasure("The spectrum has no peak: there is no pattern.")
        return self.peak.value


@dataclass(frozen=True, kw_only=True, eq=False)
class Correlation:
    distance: Array
    #: g(r) = ⟨s(x) s(x + r)⟩ - ⟨s⟩², averaged over directions. One frame's errors are NaN.
    function: Array
    error: Array
    #: Where g(r) falls to g(0)/e; None if it does not within half the side.
    length: Estimate | None


def radial_spectrum(
    frames: Frames,
    *,
    species: Species = None,
    spacing: float | None = None,
    mapper: Mapper = serially,
) -> RadialSpectrum:
    """The structure factor of one species or, by default, the mean of all."""
    listed = as_frames(frames, spacing)
    first, space = listed[0], listed[0].space
    work = partial(_rings_of, parts=_parts(first, species))
    found = list(measurable(work, listed, mapper).values())
    side = max(space.extents) * first.spacing
    volume = math.prod(space.extents) * first.spacing**space.dimensions
    highest = first.cells // 2 if space.is_periodic_square else int(max(space.extents) / 2)
    if highest < 1:
        raise NothingToMeasure("There is no spectrum: a wave needs two points.")
    count, used = found[0].count, slice(1, highest + 1)
    powers = np.array([one.power / count for one in found])[:, used]
    error = column_errors(powers) if len(found) > 1 else (np.sqrt(found[0].variance) / count)[used]
    peaks = list(filter(None, (_peak(one, first) for one in found)))
    peak = None
    if 2 * len(peaks) >= len(found):
        peak = peaks[0] if len(peaks) == 1 else time_mean([one.value for one in peaks])
    return RadialSpectrum(
        wavenumber=2 * np.pi / side * (found[0].radius / count)[used],
        power=volume * powers.mean(axis=0),
        error=volume * error,
        peak=peak and product((peak, -1)).scaled(side, listed[0].unit),
    )


def _peak(rings: Rings, frame: Frame) -> Estimate | None:
    if not rings.has_structure:
        return None
    peak = rings.peak if frame.species.cyclic else rings.fundamental
    # On a line, power that only falls with the wavenumber has its most at the system's length.
    falls = frame.space.dimensions == 1 and not (peak.value > 2 and rings.is_peaked)
    return None if falls else peak


def correlation(
    frames: Frames,
    *,
    species: Species = None,
    spacing: float | None = None,
    mapper: Mapper = serially,
) -> Correlation:
    """Of one species or, by default, the mean of all."""
    listed = as_frames(frames, spacing)
    work, first = partial(_correlation_of, parts=_parts(listed[0], species)), listed[0]
    found = list(measurable(work, listed, mapper).values())
    distance, functions = found[0][0], np.array([one[1] for one in found])
    mean, length = functions.mean(axis=0), None
    if fall := falls_to_1_over_e(distance, mean):
        at, slope = fall
        if len(found) > 1:
            excess = time_mean([np.interp(at, distance, g) - g[0] / np.e for g in functions])
        elif rings := found[0][2]:
            excess = _gaussian_excess(rings, at / first.size)
        else:
            excess = Estimate(0)
        length = replace(excess.scaled(1 / slope), value=at).scaled(first.spacing, first.unit)
    return Correlation(
        distance=distance * first.spacing,
        function=mean,
        error=column_errors(functions),
        length=length,
    )


def falls_to_1_over_e(lag: Array, function: Array) -> tuple[float, float] | None:
    """Where it first does, and its slope there."""
    below = np.flatnonzero(function < function[0] / np.e)
    if not len(below) or not below[0]:
        return None
    after = below[0]
    slope = (function[after] - function[after - 1]) / (lag[after] - lag[after - 1])
    return float(lag[after] + (function[0] / np.e - function[after]) / slope), float(slope)


def _gaussian_excess(rings: Rings, share_of_side: float) -> Estimate:
    """The scatter of g(r) - g(0)/e between frames with this spectrum and independent modes."""
    weight = special.j0(2 * np.pi * share_of_side * rings.radius / rings.count) - 1 / np.e
    return with_spread(0, np.sqrt((rings.variance * weight**2).sum()))


def _parts(frame: Frame, species: Species) -> Sequence[int]:
    if species is None:
        return range(frame.components if frame.has_species else 1)
    if not frame.has_species:
        raise BadInput(f"This field has no species {species!r}. Leave the species out.")
    return [frame.species.index(species)]


def _values(frame: Frame, part: int, band: Array) -> Array:
    return frame.component(band, part) if frame.has_species else band


def _modes(frame: Frame, part: int) -> Modes:
    field = frame.averaged(partial(_values, frame, part), frame.cells, lambda s: s.astype("c8"))
    return Modes(field, real=frame.kind != "complex")


def _require_variety(frame: Frame) -> None:
    if frame.has_species and frame.species.cyclic and frame.species_left() < 2:
        raise NothingToMeasure(f"{extinction_in(frame)}, so there is no pattern.")


def _merged(parts: Sequence[Rings]) -> Rings:
    """The variance is averaged, not reduced: the species are far from independent."""
    sums = [field.name for field in fields(Rings) if field.name != "real"]
    means = {name: np.mean([getattr(one, name) for one in parts], axis=0) for name in sums}
    merged = Rings(real=parts[0].real, **means)
    if merged.is_uniform:
        raise NothingToMeasure("There is no pattern: the field is uniform.")
    return merged


def _rings_of(frame: Frame, parts: Sequence[int]) -> Rings:
    _require_variety(frame)
    if frame.space.is_periodic_square:
        return _merged([_modes(frame, part).rings for part in parts])
    state, mask = _whole(frame)
    return _merged([rings_in(frame.space, _values(frame, part, state), mask) for part in parts])


def _whole(frame: Frame) -> tuple[Array, Array | None]:
    frame.space.require_small()
    return frame.rows(slice(None)), frame.space.habitable()


def _correlation_in_general_geometry(frame: Frame, parts: Sequence[int]) -> tuple[Array, Array]:
    state, mask = _whole(frame)
    pairs = Pairs(frame.space, mask)
    function = np.mean([pairs.correlation(_values(frame, part, state)) for part in parts], axis=0)
    if function[0] <= (1e-5 * max(abs(state).max() / frame.capacity, 1e-2)) ** 2:
        raise NothingToMeasure("There is no pattern: the field is uniform.")
    return pairs.distance, function


def _correlation_of(frame: Frame, parts: Sequence[int]) -> tuple[Array, Array, Rings | None]:
    """Distances in points, g there, and on a periodic square the spectrum."""
    _require_variety(frame)
    if not frame.space.is_periodic_square:
        return *_correlation_in_general_geometry(frame, parts), None
    found = [_one_correlation(frame, part) for part in parts]
    function = np.mean([one[1] for one in found], axis=0)
    return found[0][0], function, _merged([one[2] for one in found])


def _one_correlation(frame: Frame, part: int) -> tuple[Array, Array, Rings]:
    modes, half = _modes(frame, part), frame.size // 2 + 1
    rings = modes.rings
    if frame.cells == frame.size:
        count, radius, total = ring_sums(modes.autocorrelation(), lambda g, _: (g,))[:, :half]
        return radius / count, total / count, rings
    del modes
    return np.arange(half, dtype=float), _along_axes(frame, part) - abs(rings.mean) ** 2, rings


def _along_axes(frame: Frame, part: int) -> Array:
    """⟨s(x) s(x + r)⟩ from a sample of whole rows and columns. Averaged cells would blur it."""
    stride, rows, columns = 4 * frame.reduction**2, [], []
    for band in frame.bands():
        rows.append(band[..., ::stride, :].copy())
        columns.append(band[..., ::stride].copy())
    lines = (*rows, *np.array_split(np.concatenate(columns, axis=-2).swapaxes(-1, -2), 8, axis=-2))
    power = sum(
        (abs(fft.fft(_values(frame, part, some).astype(np.complex64))) ** 2).sum(0, dtype=float)
        for some in lines
    )
    count = frame.size * sum(some.shape[-2] for some in lines)
    return fft.ifft(power).real[: frame.size // 2 + 1] / count

"""The wavelength, from the local gradient of the phase or from the spectrum."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates
from scipy.spatial import KDTree

from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.estimates import Estimate, Tally, peak_tally, pooled, product, tile_of, time_mean
from rps_analysis.fourier import Modes, flat_top
from rps_analysis.frames import Array, Frame, Frames, as_frames
from rps_analysis.mapping import Mapper, measurable, serially
from rps_analysis.observables.windings import singularities

# In wavenumbers of the spectral peak. Filtering smears shocks, so clean fields get little of it.
_NOISY_CUTOFF, _CLEAN_CUTOFF = 2, 4
#: In wavelengths.
_CORE = 0.35
_MOST_SAMPLES = 256
#: Of the histogram of local wavelengths, as shares of the side.
_EDGES = np.geomspace(1e-5, 10, 1201)


@dataclass(frozen=True, kw_only=True, eq=False)
class Wavelength:
    #: The commonest local wavelength, away from cores and shocks.
    local: Estimate
    #: That of the spectrum's peak, which cores and shocks lengthen.
    spectral: Estimate
    #: The middles of bins of local wavelength, and the share of the samples in each.
    lengths: Array
    shares: Array
    #: How many frames had waves.
    frames: int

    @property
    def value(self) -> float:
        return self.local.value

    @property
    def error(self) -> float | None:
        return self.local.error


@dataclass(frozen=True)
class _Waves:
    local: Tally
    spectral: Estimate
    histogram: Array


def wavelength(
    frames: Frames, *, spacing: float | None = None, mapper: Mapper = serially
) -> Wavelength:
    """Of the travelling waves in frames of species, or of a complex field."""
    listed = as_frames(frames, spacing)
    found, first = list(measurable(_waves_of, listed, mapper).values()), listed[0]
    peaks = [one.spectral for one in found]
    peak = peaks[0] if len(peaks) == 1 else time_mean([one.value for one in peaks])
    counts = np.sum([one.histogram for one in found], axis=0)
    used = slice(np.flatnonzero(counts)[0], np.flatnonzero(counts)[-1] + 1)
    return Wavelength(
        local=product((pooled([one.local for one in found]), -1)).scaled(first.side, first.unit),
        spectral=product((peak, -1)).scaled(first.side, first.unit),
        lengths=first.side * np.sqrt(_EDGES[1:] * _EDGES[:-1])[used],
        shares=counts[used] / counts.sum(),
        frames=len(found),
    )


def require_phase(frame: Frame) -> None:
    if frame.kind == "scalar":
        raise BadInput(
            "One real field has no phase. Give all three species, or use radial_spectrum on it."
        )


def extinction_in(frame: Frame) -> str | None:
    """What is left, if the cycle is broken."""
    left = frame.species_left() if frame.has_species else 3
    return ("No species is left", "One species is left", "Two species are left", None)[left]


def _waves_of(frame: Frame) -> _Waves:
    require_phase(frame)
    if left := extinction_in(frame):
        raise NothingToMeasure(f"{left}, so there are no waves. Choose earlier times.")
    modes = Modes(frame.order_parameter())
    rings = modes.rings
    peak = rings.peak
    if rings.power.sum() - rings.floor * rings.count.sum() < abs(rings.mean) ** 2 / 4:
        raise NothingToMeasure("There are no waves: the whole square is nearly in one phase.")
    if peak.value > modes.size / 3:
        raise NothingToMeasure("The pattern is too fine for the grid: a wave needs three points.")
    cutoff = _CLEAN_CUTOFF if rings.is_clean and frame.kind != "lattice" else _NOISY_CUTOFF
    field = modes.filtered(flat_top(cutoff * peak.value))
    y, x = sample_points(len(field), int(np.clip(16 * peak.value, 96, _MOST_SAMPLES)))
    # Filtered noise has ⟨|u|⁴⟩ = 2⟨|u|²⟩²; saturated waves have little over ⟨|u|²⟩².
    intensity = abs(field[y, x]).astype(float) ** 2
    if not rings.is_peaked and (intensity**2).mean() > 1.5 * intensity.mean() ** 2:
        raise NothingToMeasure("There are patches but no waves. Measure the correlation length.")
    wavenumbers, kept = _local_wavenumbers(field, y, x, len(field) / peak.value)
    local = peak_tally(wavenumbers[kept], tile_of(y[kept], x[kept], len(field)))
    if local.mean < peak.value / 2:
        raise NothingToMeasure("There are patches but no waves. Measure the correlation length.")
    lengths = 1 / wavenumbers[kept].clip(1 / _EDGES[-2], 1 / _EDGES[1])
    return _Waves(local, peak, np.histogram(lengths, _EDGES)[0].astype(np.int32))


def sample_points(size: int, most: int) -> tuple[Array, Array]:
    """y and x of an even grid of at most `most` points a side."""
    axis = np.arange(min(size, most)) * size // min(size, most)
    return np.repeat(axis, len(axis)), np.tile(axis, len(axis))


def _local_wavenumbers(field: Array, y: Array, x: Array, length: float) -> tuple[Array, Array]:
    """Waves per side at each point, and which points lie on the evenest stretches of wave."""
    behind, here, ahead = _slopes_along_rays(field, y, x, length)
    places, _ = singularities(field)
    far, squared = np.ones(len(y), bool), here**2
    if len(places):
        distance = KDTree(places, boxsize=len(field)).query(np.stack([x, y], axis=1))[0]
        far = distance >= min(_CORE * length, np.quantile(distance, 0.75))
        # Around a core the phase also winds, by 1/r, which is no part of the outgoing wave.
        squared = np.maximum(squared - 1 / np.maximum(distance, 0.5) ** 2, 0)
    unevenness = np.ptp([behind, here, ahead], axis=0) / (np.sqrt(squared) + 1e-9)
    kept = far & (unevenness <= max(np.quantile(unevenness[far], 0.25), 1e-3))
    return np.sqrt(squared) * len(field) / (2 * np.pi), kept


def _slopes_along_rays(field: Array, y: Array, x: Array, length: float) -> Array:
    """The phase's slope over three thirds of a wave, on a line across the crests at each point.

    Three species make the phase a staircase, and a third of a wave is one whole stair.
    """

    def phases(down: Array | float, along: Array | float, steps: range) -> Array:
        line = [[y + step * length / 6 * down, x + step * length / 6 * along] for step in steps]
        values = np.array([map_coordinates(field, at, order=1, mode="grid-wrap") for at in line])
        return np.angle(values[1:] * values[:-1].conj())

    heading = np.arctan2(*(phases(*axis, range(-1, 2)).sum(axis=0) for axis in ((1, 0), (0, 1))))
    rises = phases(np.sin(heading), np.cos(heading), range(-3, 4)).astype(float)
    return (rises[::2] + rises[1::2]) * 3 / length

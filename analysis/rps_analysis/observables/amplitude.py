"""The amplitude A of the Ginzburg-Landau equation: its histogram, R² and the area of cores."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from rps_analysis.data.frames import Array, Frame, Frames, as_frames
from rps_analysis.data.mapping import Mapper, measurable, serially
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.observables.wavelength import extinction_in, require_waves, sample_points
from rps_analysis.stats.estimates import TILES, Estimate, TileSums, peak_sums, pooled, tile_of
from rps_analysis.stats.fourier import Modes, flat_top

BINS = 1000
#: The histogram's end. The last bin also takes what lies beyond.
TOP = 2.0
_BAND_POINTS = 2**17


@dataclass(frozen=True, kw_only=True, eq=False)
class Amplitude:
    #: R², that of the waves: the peak of the histogram, once smoothed over its own width.
    peak: Estimate
    #: Of |A|², which cores lower and shocks raise.
    mean: Estimate
    #: Where |A|² is below the threshold, in the square of the frames' unit.
    core_area: Estimate
    #: The middles of the bins of |A|², and the probability density in each.
    squares: Array
    density: Array
    #: The core area of each frame, by its number.
    core_areas: dict[int, float]


@dataclass(frozen=True)
class _Squares:
    peak: TileSums
    mean: TileSums
    core: TileSums
    histogram: Array


def cgle_field(frame: Frame | Array, *, scale: float, turned: float = 0.0) -> Array:
    """A = u exp(-i·turned)/scale. For species, scale = η/√c_r and turned = ωt."""
    _check_scale(scale)
    (only,) = as_frames([frame])
    require_waves(only, square=True)
    return only.order_parameter(only.size) * np.complex64(np.exp(-1j * turned) / scale)


def amplitude(
    frames: Frames,
    *,
    scale: float | None = None,
    threshold: float = 0.25,
    spacing: float | None = None,
    mapper: Mapper = serially,
) -> Amplitude:
    """Of A = u/scale. Species need `scale`, η/√c_r, which is run.theory["cgle"]["amplitude"].

    The noise of finite patches would add to |A|², so modes that it drowns are dropped.
    """
    listed = as_frames(frames, spacing)
    first = listed[0]
    require_waves(first, square=True)
    if scale is None and first.has_species:
        raise BadInput('Species need a scale. Give scale=run.theory["cgle"]["amplitude"].')
    scale = 1.0 if scale is None else scale
    _check_scale(scale)
    if not 0 < threshold < TOP:
        raise BadInput(f"threshold = {threshold} is not allowed. Give 0 to {TOP:g}, such as 0.25.")
    found = measurable(partial(_squares_of, scale=scale, threshold=threshold), listed, mapper)
    counts = np.sum([one.histogram for one in found.values()], axis=0)
    core = pooled([one.core for one in found.values()])
    return Amplitude(
        peak=pooled([one.peak for one in found.values()]),
        mean=pooled([one.mean for one in found.values()]),
        core_area=core.scaled(first.side**2, f"square {first.unit}"),
        squares=(np.arange(BINS) + 0.5) * TOP / BINS,
        density=counts / counts.sum() * BINS / TOP,
        core_areas={at: one.core.mean * first.side**2 for at, one in found.items()},
    )


def _check_scale(scale: float) -> None:
    if not 0 < scale < math.inf:
        raise BadInput(f"scale = {scale} is not allowed. Give a finite number above 0.")


def _without_noise(frame: Frame) -> Array:
    if left := extinction_in(frame):
        raise NothingToMeasure(f"{left}, so there is no oscillation to have an amplitude.")
    modes = Modes(frame.order_parameter())
    rings = modes.rings
    if rings.is_clean:
        return modes.filtered(None)
    if rings.has_structure:
        return modes.filtered(flat_top(max(2 * rings.peak.value, 1.2 * rings.reach)))
    if rings.has_mean:
        return modes.filtered(np.zeros_like)
    raise NothingToMeasure("There is no amplitude to measure: nothing stands out from the noise.")


def _squares_of(frame: Frame, scale: float, threshold: float) -> _Squares:
    field = _without_noise(frame)
    size, height = len(field), max(1, _BAND_POINTS // len(field))
    totals, histogram = np.zeros((3, TILES**2)), np.zeros(BINS, np.int64)
    for first in range(0, size, height):
        squares = (abs(field[first : first + height]).astype(float).ravel() / scale) ** 2
        y, x = np.divmod(first * size + np.arange(len(squares)), size)
        tiles = tile_of(y, x, size)
        totals += [np.bincount(tiles, of, TILES**2) for of in (None, squares, squares < threshold)]
        bins = np.minimum(squares * (BINS / TOP), BINS - 1).astype(np.intp)
        histogram += np.bincount(bins, minlength=BINS)
    y, x = sample_points(size, 256)
    peak = peak_sums((abs(field[y, x]).astype(float) / scale) ** 2, tile_of(y, x, size))
    return _Squares(peak, TileSums(totals[1], totals[0]), TileSums(totals[2], totals[0]), histogram)

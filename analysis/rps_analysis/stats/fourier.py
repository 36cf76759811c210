"""One frame's Fourier modes: how their power lies in rings, and filtered copies of the field.

Wavenumbers here count waves per side. The transform is done in place, in single precision.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import fft

from rps_analysis.data.frames import Array
from rps_analysis.errors import NothingToMeasure
from rps_analysis.stats.estimates import Estimate, with_spread

_BAND_POINTS = 2**17
# White noise passes this many deviations in about one frame in 10⁴.
_SIGNIFICANCE = 7
# Structure below this share of the field's scale is rounding.
_ROUNDING = 1e-5
_PEAK_WIDTH = 0.3


@dataclass(frozen=True)
class Rings:
    """Sums over the modes nearest to each whole wavenumber. The mean is kept out of ring 0."""

    count: Array
    radius: Array
    #: Adds up to the variance of the field.
    power: Array
    power_radius: Array
    #: The variance of `power`, were the field Gaussian.
    variance: Array
    #: Whether each mode has a twin, as those of a real field do.
    real: bool
    mean: complex
    #: The share of the grid that holds data. Where it is less, near modes are not independent.
    fill: float = 1.0

    @cached_property
    def floor(self) -> float:
        """The power per mode of white noise, read from the shortest waves."""
        outer = slice(len(self.count) // 2, None)
        return float(np.median(self.power[outer] / self.count[outer]))

    @property
    def noise_ratio(self) -> float:
        """The variance of white noise over the mean square of all else."""
        noise = self.floor * self.count.sum()
        return noise / max(self.power.sum() + abs(self.mean) ** 2 - noise, 1e-30)

    @property
    def is_clean(self) -> bool:
        return self.noise_ratio < 1e-4

    def signal_to_noise(self, transfer: Callable[[Array], Array]) -> float:
        """The ratio of their powers after a filter."""
        passed = transfer(self.radius / self.count) ** 2
        signal = (self._excess * passed).sum() + abs(self.mean) ** 2
        return float(signal / max(self.floor * (self.count * passed).sum(), 1e-30))

    @property
    def reach(self) -> int:
        """The last wavenumber at which there is as much signal as noise."""
        loud = (self._significant > 0) & (self._excess[1:] > self.floor * self.count[1:])
        return int(np.flatnonzero(loud).max(initial=0)) + 1

    @cached_property
    def _excess(self) -> Array:
        return np.r_[0, (self.power - self.floor * self.count)[1:]]

    def _near_each_ring(self, values: Array) -> Array:
        total, ring = np.r_[0, values.cumsum()], np.arange(1, len(values))
        last = np.minimum(1.3 * ring, len(values) - 1).astype(int)
        return total[last + 1] - total[np.ceil(ring / 1.3).astype(int)]

    @cached_property
    def _significant(self) -> Array:
        modes = self._near_each_ring(self.count) * (2 if self.real else 1) / self.fill
        excess = self._near_each_ring(self._excess)
        return np.where(excess > _SIGNIFICANCE * self.floor * (np.sqrt(modes) + 1), excess, 0)

    @property
    def is_uniform(self) -> bool:
        return self.power.sum() <= (_ROUNDING * max(abs(self.mean), 1e-2)) ** 2

    @property
    def has_structure(self) -> bool:
        return not self.is_uniform and len(self.count) > 5 and bool(self._significant.any())

    @property
    def has_mean(self) -> bool:
        return abs(self.mean) ** 2 > _SIGNIFICANCE**2 * self.floor / self.fill

    def require_structure(self) -> None:
        if self.is_uniform:
            raise NothingToMeasure("There is no pattern: the field is uniform.")
        if not self.has_structure:
            raise NothingToMeasure("There is no pattern: nothing stands out from the noise.")

    @cached_property
    def peak(self) -> Estimate:
        """The mean wavenumber of the strongest peak above the noise."""
        self.require_structure()
        return self._peak_near(1 + int(self._significant.argmax()))

    @property
    def fundamental(self) -> Estimate:
        """The peak of a field whose harmonics rival it, as those of many narrow stripes do."""
        self.require_structure()
        score = self._excess[1:] * (self._significant > 0) / np.sqrt(range(1, len(self.count)))
        first = max(0, int(np.convolve(score, np.ones(3), "same").argmax()) - 1)
        return self._peak_near(1 + first + int(score[first : first + 3].argmax()))

    def _peak_near(self, ring: int) -> Estimate:
        strong = self._excess > self.floor * self.count
        weighted = self.power_radius - self.floor * self.radius
        radii = np.divide(weighted, self._excess, out=self.radius / self.count, where=strong)
        centre = float(radii[ring])
        width = _PEAK_WIDTH * centre
        for _ in range(200):
            weight = np.exp(-(((radii - centre) / width) ** 2) / 2)
            mass = max((weight * self._excess).sum(), 1e-300)
            centre = max(1, centre + (weight * self._excess * (radii - centre)).sum() / mass)
        stiffness = (weight * self._excess * (1 - ((radii - centre) / width) ** 2)).sum()
        scatter = math.sqrt((self.variance * (weight * (radii - centre)) ** 2).sum())
        return with_spread(centre, scatter / max(stiffness, 0.2 * mass))

    @property
    def is_peaked(self) -> bool:
        """Waves have less power at long lengths than at their own. Mere patches have more."""
        ring, centre = np.arange(len(self.count)), self.peak.value
        inner, near = ring < centre / 2, abs(ring - centre) <= max(0.5, centre / 5)
        long_power = self.power[inner].sum() + (0 if self.real else abs(self.mean) ** 2)
        at_peak = self.power[near].sum() / self.count[near].sum()
        return bool(long_power / self.count[inner].sum() < 0.8 * at_peak)


def rings_from(sums: Array, *, real: bool, mean: complex, fill: float = 1.0) -> Rings:
    """From rows of sums by ring: of ones, radii, powers, power times radius, and squared powers."""
    count, radius, power, power_radius, squares = sums
    variance = squares if real else squares / 2
    return Rings(count, radius, power, power_radius, variance, real, mean, fill)


def radii_by_band(size: int) -> Iterator[tuple[slice, Array]]:
    """Each point's distance from the origin of a periodic grid, a few rows at a time."""
    squares = np.minimum(np.arange(size), size - np.arange(size)).astype(np.float32) ** 2
    height = max(1, _BAND_POINTS // size)
    for first in range(0, size, height):
        rows = slice(first, first + height)
        yield rows, np.sqrt(squares[rows, None] + squares)


def ring_sums(grid: Array, terms: Callable[[Array, Array], tuple[Array, ...]]) -> Array:
    """Rows of sums by ring: of ones, of radii, and of each of terms(values, radii)."""
    size, total = len(grid), np.zeros(1)
    rings = int(math.hypot(size // 2, size // 2) + 0.5) + 1
    for rows, radii in radii_by_band(size):
        ring = (radii + 0.5).astype(np.intp).ravel().clip(max=rings - 1)
        weights = (None, radii.ravel(), *(term.ravel() for term in terms(grid[rows], radii)))
        total = total + np.array([np.bincount(ring, weight, rings) for weight in weights])
    return total[:, total[0] > 0]


def _powers(modes: Array, radii: Array) -> tuple[Array, ...]:
    power = modes.real.astype(float) ** 2 + modes.imag.astype(float) ** 2
    return power, power * radii, power * power


class Modes:
    """Takes over a complex64 field. `filtered` or `autocorrelation` then uses the modes up."""

    def __init__(self, field: Array, *, real: bool = False) -> None:
        mean = complex(field.mean(dtype=complex))
        field -= np.complex64(mean)
        self._modes = fft.fft2(field, norm="forward", overwrite_x=True)
        self._modes[0, 0], self.size = 0, len(field)
        self.rings = rings_from(ring_sums(self._modes, _powers), real=real, mean=mean)

    def filtered(self, transfer: Callable[[Array], Array] | None) -> Array:
        """The field, with each mode multiplied by `transfer` of its wavenumber."""
        if transfer:
            for rows, radii in radii_by_band(self.size):
                self._modes[rows] *= transfer(radii)
        self._modes[0, 0] = self.rings.mean
        return self._back()

    def autocorrelation(self) -> Array:
        for rows, _ in radii_by_band(self.size):
            self._modes[rows] = abs(self._modes[rows]) ** 2
        return self._back().real

    def _back(self) -> Array:
        modes = self._modes
        del self._modes
        return fft.ifft2(modes, norm="forward", overwrite_x=True)


def flat_top(cutoff: float) -> Callable[[Array], Array]:
    """Unlike a Gaussian, it neither damps a passing wave nor shifts a curved crest."""
    return lambda radii: _decay(np.minimum(radii / np.float32(cutoff), 2) ** 8)


def gaussian(width: float) -> Callable[[Array], Array]:
    """Smooths over `width`, a share of the side."""
    return lambda radii: _decay(np.float32(2 * (np.pi * width) ** 2) * radii * radii)


def _decay(exponent: Array) -> Array:
    # Cut to zero, as subnormal numbers would slow the transform many times over.
    return np.exp(-np.minimum(exponent, 30)) * (exponent < 30)

"""Spectra and correlations in any space. Lengths are in spacings of the stored columns."""

import math
from functools import reduce

import numpy as np
from scipy import fft

from rps_analysis.data.frames import Array
from rps_analysis.data.space import Space
from rps_analysis.stats.fourier import Rings, rings_from


def _fluctuation(field: Array, mask: Array | None) -> tuple[Array, complex]:
    """About the mean over the habitat, and 0 outside it."""
    single = np.complex64 if np.iscomplexobj(field) else np.float32
    mean = (field if mask is None else field[mask]).mean(dtype=np.result_type(single, float))
    about = field.astype(single) - single(mean)
    return about if mask is None else about * mask, complex(mean)


def _radii(axes: list[Array]) -> Array:
    return np.sqrt(reduce(np.add.outer, [axis.astype(np.float32) ** 2 for axis in axes])).ravel()


def _shell_sums(radii: Array, *terms: Array | None) -> Array:
    """Over the points nearest to each whole radius. The origin has shell 0 to itself."""
    shell = np.maximum((radii + 0.5).astype(np.intp), radii > 0)
    return np.array([np.bincount(shell, term) for term in terms])


def rings_in(space: Space, field: Array, mask: Array | None) -> Rings:
    """Wavenumbers count waves per longest side. Walls and rims act as the edge of a sample."""
    about, mean = _fluctuation(field, mask)
    modes = fft.fft(about, axis=-1)
    if space.stagger:
        modes[1::2] *= np.exp(-2j * np.pi * space.stagger * fft.fftfreq(space.shape[-1]))
    modes = fft.fftn(modes, axes=range(field.ndim - 1), overwrite_x=True)
    sites = space.points if mask is None else int(mask.sum())
    power = abs(modes).ravel().astype(float) ** 2 / (space.points * sites)
    power[0] = 0
    steps = zip(space.shape, space.pitches, strict=True)
    radii = _radii([fft.fftfreq(count, pitch) * max(space.extents) for count, pitch in steps])
    sums = _shell_sums(radii, None, radii, power, power * radii, power * power)
    # A ring's number is its wavenumber, so they end at the first gap.
    sums = sums[:, : np.r_[sums[0], 0].argmin()]
    return rings_from(sums, real=not np.iscomplexobj(field), mean=mean, fill=sites / space.points)


class Pairs:
    """All pairs of habitable points up to half of each side apart, in shells of distance."""

    def __init__(self, space: Space, mask: Array | None) -> None:
        self._space, self._mask = space, mask
        shape, pitches = list(space.shape), list(space.pitches)
        # Staggered rows fall on a grid of half columns. Once thinned, they are taken as straight.
        self._halved = space.stagger == 0.5
        if self._halved:
            shape[-1], pitches[-1] = 2 * shape[-1], 0.5
        # Padding keeps pairs from forming across a wall.
        self._padded = [n if space.periodic else fft.next_fast_len(n + n // 2) for n in shape]
        lags = [np.minimum(np.arange(n), n - np.arange(n)) for n in self._padded]
        near = [lag <= n // 2 for lag, n in zip(lags, shape, strict=True)]
        self._near = np.ix_(*near)
        self._radii = _radii([lag[at] * p for lag, at, p in zip(lags, near, pitches, strict=True)])
        present = np.ones(space.shape) if mask is None else mask.astype(float)
        pairs = self._products(present).round()
        count, radius = _shell_sums(self._radii, pairs, pairs * self._radii)
        self._shells = np.flatnonzero(count[: math.floor(max(space.extents) / 2) + 1])
        self._count = count[self._shells]
        self.distance = radius[self._shells] / self._count

    def correlation(self, field: Array) -> Array:
        products = self._products(_fluctuation(field, self._mask)[0])
        return _shell_sums(self._radii, products)[0, self._shells] / self._count

    def _products(self, field: Array) -> Array:
        """The sum of f(x) f(x + r) at each lag."""
        if self._halved:
            spread = np.zeros((len(field), 2 * field.shape[1]), field.dtype)
            spread[::2, ::2], spread[1::2, 1::2] = field[::2], field[1::2]
            field = spread
        there, back = (fft.fftn, fft.ifftn) if np.iscomplexobj(field) else (fft.rfftn, fft.irfftn)
        return back(abs(there(field, self._padded)) ** 2, self._padded).real[self._near].ravel()

"""Spiral cores, as windings of the phase of the smoothed field."""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from rps_analysis.data.frames import Array, Frame, Frames, as_frames
from rps_analysis.data.mapping import Mapper, measurable, serially
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.observables.wavelength import extinction_in, require_waves
from rps_analysis.stats.embedding import Embedding, area_of, embedding_side
from rps_analysis.stats.estimates import Estimate, time_mean
from rps_analysis.stats.fourier import Rings, gaussian
from rps_analysis.stats.windings import singularities, without_close_pairs, wrapped

# Smoothing stops when the noise has this share of the amplitude.
_NOISE_LEFT = 0.02


@dataclass(frozen=True, kw_only=True, eq=False)
class Cores:
    """The vortices of one frame."""

    #: (x, y) of each, in the frame's units.
    positions: Array
    #: +1 where the phase rises from x towards y around the core. On a torus they sum to zero.
    charges: Array
    #: The width of the Gaussian that removed the noise.
    smoothing: float = 0.0
    #: Why there are none, where there could be none.
    note: str = ""

    def __len__(self) -> int:
        return len(self.charges)


@dataclass(frozen=True, kw_only=True, eq=False)
class Vortices:
    #: Per frame. One frame's count is exact, and has no error.
    count: Estimate
    #: By frame number; a frame of pure noise has no entry.
    cores: dict[int, Cores]
    frames: int
    side: float
    #: Of what is habitable.
    area: float = 0.0
    #: How the space differs from a periodic square.
    why_not_square: str | None = None

    @property
    def oddity(self) -> str | None:
        """The released name of `why_not_square`."""
        return self.why_not_square

    @property
    def last(self) -> Cores:
        return self.cores[max(self.cores)]


def vortices(
    frames: Frames,
    *,
    smoothing: float | None = None,
    spacing: float | None = None,
    mapper: Mapper = serially,
) -> Vortices:
    """`smoothing` is a length. By default it is the least that tames the noise."""
    listed = as_frames(frames, spacing)
    if smoothing is not None and not 0 <= smoothing <= listed[0].side:
        raise BadInput(f"smoothing = {smoothing} is not allowed. Give 0 to {listed[0].side:g}.")
    cores = measurable(partial(cores_of, smoothing=smoothing), listed, mapper)
    count = time_mean([len(one) for one in cores.values()], "vortices")
    first = listed[0]
    return Vortices(
        count=count,
        cores=cores,
        frames=len(listed),
        side=first.side,
        area=area_of(first),
        why_not_square=first.space.why_not_square,
    )


def cores_of(frame: Frame, smoothing: float | None = None) -> Cores:
    require_waves(frame)
    none = Cores(positions=np.empty((0, 2)), charges=np.empty(0, np.intp))
    if left := extinction_in(frame):
        return replace(none, note=f"{left}.")
    embedding = Embedding(frame)
    if not embedding.rings.has_structure:
        if embedding.rings.has_mean and abs(embedding.rings.mean) > 1e-6:
            return replace(none, note="The whole square is in one phase.")
        raise NothingToMeasure("There is no pattern, only noise or a field at rest.")
    cell = embedding_side(frame) / embedding.size
    width = _noise_width(embedding.rings, embedding.size) if smoothing is None else smoothing / cell
    places, charges = singularities(
        embedding.filtered(gaussian(width / embedding.size) if width else None)
    )
    enclosed = embedding.is_enclosed(places)
    places, charges = places[enclosed], charges[enclosed]
    kept = without_close_pairs(places, charges, embedding.size, 2 * width)
    kept = kept[embedding.is_own(places[kept])]
    if (
        smoothing is None
        and _false_windings(embedding.rings, width / embedding.size) > 1 + len(kept) / 4
    ):
        raise NothingToMeasure("The waves are too short, for this much noise, to count cores.")
    # A cell of several points has its middle past its first.
    positions = (places[kept] - embedding.origin) * cell + (cell - frame.spacing) / 2
    positions = wrapped(positions, embedding_side(frame))
    return Cores(positions=positions, charges=charges[kept], smoothing=width * cell)


def _noise_width(rings: Rings, size: int) -> float:
    """In cells. Beyond a seventh of a wavelength it would erase true spirals."""
    if rings.is_clean:
        return 0.0
    enough = math.sqrt(rings.noise_ratio / (4 * math.pi)) / _NOISE_LEFT
    return min(enough, size / rings.peak.value / 7)


def _false_windings(rings: Rings, width: float) -> float:
    """About how many the noise adds, after smoothing over `width`, a share of the side."""
    if not width:
        return 0.0
    chance = math.exp(-max(0, rings.signal_to_noise(gaussian(width))))
    return rings.fill * chance / (2 * math.pi * width**2)

"""The values at an even sample of fixed points, frame after frame."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from rps_analysis.data.frames import Array, Frame
from rps_analysis.data.mapping import Mapper
from rps_analysis.data.space import Space
from rps_analysis.errors import NothingToMeasure
from rps_analysis.stats.estimates import TILES, tile_of

_MOST_VALUES = 2**18


def sampled_values(frames: Sequence[Frame], mapper: Mapper) -> tuple[Array, Array]:
    """Values (time, species or one, point), and the tile of each point."""
    side = TILES * int(np.clip(math.sqrt(_MOST_VALUES / len(frames)) // TILES, 2, 16))
    first = frames[0]
    places: tuple[Array, ...]
    if first.space.is_periodic_square:
        places = sample_points(first.size, side)
        tiles = tile_of(places[0], places[1], first.size)
    else:
        places = _habitable_sample(first.space, side**2)
        tiles = np.arange(len(places[0])) * TILES**2 // len(places[0])
    return np.array(list(mapper(partial(_values_at, places=places), frames))), tiles


def sample_points(size: int, most: int) -> tuple[Array, Array]:
    """y and x of an even grid of at most `most` points a side."""
    axis = np.arange(min(size, most)) * size // min(size, most)
    return np.repeat(axis, len(axis)), np.tile(axis, len(axis))


def _habitable_sample(space: Space, most: int) -> tuple[Array, ...]:
    """In order of tiles, so that points near in the list are near in space."""
    a_side = round(most ** (1 / space.dimensions))
    axes = [np.arange(min(n, a_side)) * n // min(n, a_side) for n in space.shape]
    places = tuple(axis.ravel() for axis in np.meshgrid(*axes, indexing="ij"))
    if (mask := space.habitable()) is not None:
        places = tuple(axis[mask[places]] for axis in places)
    if not len(places[0]):
        raise NothingToMeasure("The habitat is too small a part of the grid to sample.")
    tiles = [axis * TILES // count for axis, count in zip(places, space.shape, strict=True)]
    order = np.lexsort(tiles)
    return tuple(axis[order] for axis in places)


def _values_at(frame: Frame, places: tuple[Array, ...]) -> Array:
    *z, y, x = places
    rows, which = np.unique(y, return_inverse=True)
    where: tuple[Any, ...] = (..., *z, which, x)
    points = frame.rows(rows)[where]
    return frame.all_components(points).astype(np.float32) if frame.has_species else points[None]

"""The habitat, and the maps that scale rates: numbers from 0 to 1 at every site."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput, file_errors
from rps_hpc.initial.images import grey_levels
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space
from rps_hpc.parallel.fields import Field, Layout, NpyFile

_Reader = Callable[[range], NDArray[Any]]


def open_environment(setup: Setup) -> dict[str, Field]:
    """By key: `habitat` (uint8, 1 where sites exist) and each `*_map` (float32). Local.

    Any rank can read any row; reading raises BadInput at a value out of range. Engines keep
    these in their checkpoints, so that a resumed run does not need the files.
    """
    return {key: _field(key, name, setup.space) for key, name in setup.space.environment.items()}


def saved_environment(
    setup: Setup, rows: range, habitat: _Reader, maps: Sequence[_Reader]
) -> dict[str, Field]:
    """An engine's own rows of it, for a checkpoint."""
    readers = {"habitat": habitat, **dict(zip(setup.space.maps, maps, strict=True))}
    return {
        key: Field(Layout(setup.space.shape, _dtype(key)), rows, readers[key])
        for key in setup.space.environment
    }


def saved_site_bytes(setup: Setup) -> int:
    return sum(_dtype(key).itemsize for key in setup.space.environment)


def _dtype(key: str) -> np.dtype[Any]:
    return np.dtype(np.uint8 if key == "habitat" else np.float32)


def _field(key: str, name: str, space: Space) -> Field:
    shape, is_mask = space.shape, key == "habitat"
    layout = Layout(shape, _dtype(key), space.axes)
    hint = f"Give {'disc, or ' if is_mask else ''}the path of a .npy file or an image."
    with file_errors(key, name, hint):
        source = None if is_mask and name == "disc" else _source(Path(name), shape, is_mask)

    def read(rows: range) -> NDArray[Any]:
        with file_errors(key, name, hint):
            if source is None:
                return _disc(space, rows).astype(layout.dtype)
            values = _checked(source[..., rows.start : rows.stop, :], is_mask)
        return np.broadcast_to(values.astype(layout.dtype), (*shape[:-2], len(rows), shape[-1]))

    return Field(layout, range(shape[-2]), read)


def _source(path: Path, shape: tuple[int, ...], is_mask: bool) -> Any:
    with path.open("rb") as file:
        if file.read(6) != b"\x93NUMPY":
            levels = grey_levels(path, shape[-2:])
            return levels >= 0.5 if is_mask else levels
    array = NpyFile(path, column=shape[-1] == 1)
    if array.shape not in (shape, shape[-2:]):
        raise BadInput(f"its shape is {array.shape}, but it must be {shape}. Change one of them.")
    if array.dtype.kind not in "buif":
        raise BadInput(f"it holds {array.dtype}, but must hold real numbers. Convert it.")
    return array


def _checked(values: NDArray[Any], is_mask: bool) -> NDArray[Any]:
    good = (values == 0) | (values == 1) if is_mask else (values >= 0) & (values <= 1)
    if not good.all():
        rule = (
            "1 where individuals can live and 0 elsewhere. Correct the file"
            if is_mask
            else "from 0 to 1. Divide the map by its largest value, and multiply the rate by that"
        )
        raise BadInput(f"it holds {values[~good][0]}, but must hold numbers that are {rule}.")
    return values


def _disc(space: Space, rows: range) -> NDArray[np.bool_]:
    """The largest that fits; a ball in a box."""
    *layers, height, width = space.shape
    y, x = np.asarray(rows)[:, None] - (height - 1) / 2, np.arange(width) - (width - 1) / 2
    extents = [*layers, height, width][: space.dimensions]
    if space.grid == "hexagonal":
        x, y = x + np.asarray(rows)[:, None] % 2 / 2 - 1 / 4, y * 3**0.5 / 2
        extents[0] *= 3**0.5 / 2  # type: ignore[call-overload]
    z = np.arange(layers[0])[:, None, None] - (layers[0] - 1) / 2 if layers else 0
    return x**2 + y**2 + z**2 <= (min(extents) / 2) ** 2

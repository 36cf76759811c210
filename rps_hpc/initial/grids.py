"""Opening the value of a start, a habitat or a map, whichever form it has."""

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from rps_hpc.errors import BadInput
from rps_hpc.initial.archives import NpyFile, read_mat, read_npz
from rps_hpc.initial.cells import numbers_of, vocabulary
from rps_hpc.initial.images import Picture, read_picture
from rps_hpc.initial.text import read_text_grid

FORMS = "an array, or the path of an image or of a CSV, text, .npy, .npz or .mat file"
_TEXT_SUFFIXES = (".csv", ".tsv", ".txt")


def split_variable(name: str) -> tuple[Path, str | None]:
    """Return the file and the variable of "maps.mat:food". A file of that whole name wins."""
    file, _, variable = name.rpartition(":")
    if not os.path.lexists(name) and os.path.isfile(file):  # noqa: PTH113 (pathlib's can raise)
        return Path(file), variable
    return Path(name), None


def first_bytes(path: Path) -> bytes:
    if path.exists() and not path.is_file():
        raise BadInput(f"it is not a regular file. Give {FORMS}.")
    with path.open("rb") as file:
        return file.read(16)


def open_grid(given: Any, plane: tuple[int, ...], names: Sequence[str] = ()) -> Any:
    """Return a Picture, or numbers that have a shape and a dtype and can be sliced.

    Args:
        given: A path, or an object that has the numbers as its `values`.
        plane: The rows and columns that the space has.
        names: The species, if cells may name them.
    """
    values = _read(given, plane, names) if isinstance(given, str) else given.values
    if isinstance(values, np.ndarray) and values.dtype.kind == "U":
        cells = numbers_of(values.ravel().tolist(), vocabulary(names), "it")
        return cells.reshape(values.shape)
    return values


def _read(name: str, plane: tuple[int, ...], names: Sequence[str]) -> Any:
    path, variable = split_variable(name)
    magic = first_bytes(path)
    if magic.startswith(b"PK\x03\x04"):
        return read_npz(path, variable)
    if magic.startswith(b"MATLAB 5.0 MAT"):
        return read_mat(path, variable)
    if variable is not None:
        raise BadInput(f"only .npz and .mat files hold named arrays. Remove {f':{variable}'!r}.")
    if magic.startswith(b"\x93NUMPY"):
        return NpyFile(path)
    picture: Picture | None = None
    if path.suffix.lower() not in _TEXT_SUFFIXES:
        picture = read_picture(path, plane)
    return picture or read_text_grid(path, plane, vocabulary(names))


def fitted(values: Any, *shapes: tuple[int, ...]) -> Any | None:
    """Return the values if they have one of these shapes. A line may be a row or a column."""
    if values.shape in shapes:
        return values
    for shape in shapes:
        is_small = len(shape) == 1 or shape[-1] == 1 or shape[0] == 1
        if is_small and _long_axes(values.shape) == _long_axes(shape):
            return values[...].reshape(shape)
    return None


def _long_axes(shape: tuple[int, ...]) -> list[int]:
    return [length for length in shape if length != 1]


def shape_hint(found: tuple[int, ...], *shapes: tuple[int, ...]) -> str:
    """Return the way out for a grid that has none of these shapes."""
    if any(sorted(_long_axes(found)) == sorted(_long_axes(shape)) for shape in shapes):
        return "It seems transposed: rows are y, and x is the last axis. Transpose it."
    if found[1:] in shapes:
        return "Give one of its layers, or to sweep over them a list of numpy arrays."
    return "Change the grid, or the size."

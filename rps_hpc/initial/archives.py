"""numpy's and MATLAB's files of arrays."""

import math
import struct
import warnings
import zipfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput

# Every rank reads the whole of an array that may be compressed.
MAX_VALUES = 8192**2
MATLAB_NUMBERS = {"double", "single", "logical"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
# The codes of a MAT file's elements: compressed, and those that hold numbers or a name.
_COMPRESSED, _PLAIN = 15, {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16}


@contextmanager
def decoding(kind: str) -> Iterator[None]:
    """Libraries meet a damaged file with errors of every class, and with warnings."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except BadInput:
        raise
    except Exception as error:
        cause = " ".join(str(error).split())[:120].rstrip(".") or type(error).__name__
        raise BadInput(f"it cannot be read as {kind} ({cause}). Save it again.") from None


class NpyFile:
    """Mapped anew for each read, so that pages already read do not count as this rank's memory."""

    def __init__(self, path: Path) -> None:
        self._path = path
        with decoding("a .npy file"):
            mapped = np.load(path, mmap_mode="r")
        self.shape, self.dtype = mapped.shape, mapped.dtype

    def __getitem__(self, index: Any) -> NDArray[Any]:
        return np.array(np.load(self._path, mmap_mode="r")[index])


def chosen_variable(shapes: Mapping[str, tuple[int, ...]], variable: str | None) -> str:
    """Return the name that was asked for, or else that of the only array. Scalars do not count."""
    arrays = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
    if variable in shapes:
        return str(variable)
    if not arrays:
        raise BadInput("it holds no full array of numbers. Save one, or save the grid as CSV.")
    if variable is None and len(arrays) == 1:
        return arrays[0]
    fault = "several arrays" if variable is None else f"no array called {variable!r}"
    raise BadInput(
        f"it holds {fault}. Add a colon and one of these names to the path: "
        f"{', '.join(map(repr, arrays[:10]))}."
    )


def _refuse_large(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > MAX_VALUES:
        raise BadInput(
            f"its shape is {shape}, but the limit for this format is 8192² values. "
            "Give a .npy file."
        )


def read_npz(path: Path, variable: str | None) -> NDArray[Any]:
    with decoding("a .npz file"), zipfile.ZipFile(path) as archive:
        members = [name for name in archive.namelist() if name.endswith(".npy")]
        shapes = {name.removesuffix(".npy"): _npy_shape(archive, name) for name in members}
        name = chosen_variable(shapes, variable)
        _refuse_large(shapes[name])
        with archive.open(f"{name}.npy") as file:
            values = np.lib.format.read_array(file)
            # The checksum is compared only at the member's end.
            if file.read(1):
                raise ValueError("it is longer than its header says")
            return values


def _npy_shape(archive: zipfile.ZipFile, member: str) -> tuple[int, ...]:
    with archive.open(member) as file:
        if np.lib.format.read_magic(file) == (1, 0):
            return np.lib.format.read_array_header_1_0(file)[0]
        return np.lib.format.read_array_header_2_0(file)[0]


def read_mat(path: Path, variable: str | None) -> NDArray[Any]:
    """Read a file of MATLAB's versions 5 to 7, in which A(i, j) is row i and column j."""
    from scipy.io import matlab

    with decoding("a .mat file"), path.open("rb") as file:
        listed = matlab.whosmat(file)
        shapes = {name: shape for name, shape, kind in listed if kind in MATLAB_NUMBERS}
        name = chosen_variable(shapes, variable)
        _refuse_large(shapes[name])
        alone = dict(matlab.varmats_from_mat(file))[name]
        _check_elements(alone.getvalue())
        return matlab.loadmat(alone)[name]


def _check_elements(content: bytes) -> None:
    """scipy trusts the type code of each element, and a damaged one crashes the process."""
    tag = struct.Struct("<II" if content[126:128] == b"IM" else ">II")
    matrix = content[128:]
    if tag.unpack_from(matrix)[0] == _COMPRESSED:
        matrix = zlib.decompress(matrix[8:])
    flags, _ = tag.unpack_from(matrix, 16)
    if not 6 <= flags & 0xFF <= 15:
        raise BadInput("its array is sparse, but must be full. Save full(A) in place of A.")
    # After the flags come the shape, the name, the real part and any imaginary part.
    at = 24
    for _ in range(4 if flags & 0x800 else 3):
        code, length = tag.unpack_from(matrix, at)
        if code & 0xFFFF not in _PLAIN:
            raise ValueError("an element is of no known type")
        is_inline = code > 0xFFFF
        at += 8 if is_inline else 8 + length + -length % 8

"""Which Fourier transform serves an axis."""

from typing import Any, Protocol

import numpy as np

from rps_hpc.engines.spectral.fft.vector import VectorTransform, radices_of
from rps_hpc.simd.floats import Indices, Reals


class Transform(Protocol):
    """An unscaled transform, in place, of each line of cells. Lines do not affect each other.

    Cells past the end of a line are left alone or set to zero. `upcoming` is a hint: lines that
    will be read next, and that can be fetched from memory while the processor is busy.
    """

    #: The mode that each cell of a transformed line holds, from 0 to size - 1.
    order: Indices

    def forward(self, lines: Reals, upcoming: Reals) -> None:
        """Transform to Fourier space, and leave the modes in `order`."""

    def inverse(self, lines: Reals, upcoming: Reals) -> None:
        """Transform modes that lie in `order` back to physical space."""


def transform_name(size: int, choice: str) -> str:
    """Return "vector" or "fftw" for an axis of this size, given the key `transform`."""
    return "vector" if choice == "auto" and radices_of(size) is not None else "fftw"


def open_transform(size: int, dtype: np.dtype[Any], choice: str) -> Transform:
    """Plan the transform that `transform_name` chooses."""
    if transform_name(size, choice) == "vector":
        return VectorTransform(size, dtype)
    # Imported on demand: most runs need not wait for it.
    from rps_hpc.engines.spectral.fft.fftw import FftwTransform

    return FftwTransform(size, dtype)

"""Which Fourier transform serves an axis."""

from typing import Any, Protocol

import numpy as np

from rps_hpc.engines.spectral.vector_transform import VectorTransform, radices_of
from rps_hpc.simd.floats import Indices, Reals


class Transform(Protocol):
    """In place, unscaled, along each line of cells. A line's result depends on that line alone.

    Cells past the end of a line are left alone or set to zero. `wanted` is a hint: lines that will
    be read next, and that can be fetched from memory while the processor is busy.
    """

    #: The mode that each cell of a transformed line holds, from 0 to size - 1.
    order: Indices

    def forward(self, lines: Reals, wanted: Reals) -> None: ...

    def inverse(self, lines: Reals, wanted: Reals) -> None: ...


def transform_name(size: int, wanted: str) -> str:
    return "vector" if wanted == "auto" and radices_of(size) is not None else "fftw"


def open_transform(size: int, dtype: np.dtype[Any], wanted: str) -> Transform:
    if transform_name(size, wanted) == "vector":
        return VectorTransform(size, dtype)
    # Imported on demand: most runs need not wait for it.
    from rps_hpc.engines.spectral.fftw_transform import FftwTransform

    return FftwTransform(size, dtype)

"""FFTW's transform, for any size.

Every line goes through the same plan, chosen without timing: a measured plan would round
differently from run to run, and one of another shape from rank count to rank count.
"""

from typing import Any

import numpy as np
import pyfftw

from rps_hpc.simd.floats import Indices, Reals, transpose, vector_length, vector_length_of
from rps_hpc.simd.jit import kernel
from rps_hpc.simd.vector import aligned_zeros


class FftwTransform:
    """A Transform that copies each line into ordinary complex numbers for FFTW, and back."""

    def __init__(self, size: int, dtype: np.dtype[Any]) -> None:
        self.order: Indices = np.arange(size)
        elements = vector_length_of(dtype)
        self._length = -(-2 * size // elements) * elements
        # One vector more keeps the rows off each other's cache sets.
        self._before, self._after = aligned_zeros((2, elements, self._length + elements), dtype)
        self._offsets = np.outer((elements, self._length + elements), np.arange(elements))
        as_complex = np.result_type(dtype, np.complex64)
        arrays = [array.view(as_complex)[:, :size] for array in (self._before, self._after)]
        self._out, self._back = (
            pyfftw.FFTW(*arrays, direction=way, flags=("FFTW_ESTIMATE",), threads=1)
            for way in ("FFTW_FORWARD", "FFTW_BACKWARD")
        )

    def forward(self, lines: Reals, upcoming: Reals) -> None:
        self._apply(self._out, lines)

    def inverse(self, lines: Reals, upcoming: Reals) -> None:
        self._apply(self._back, lines)

    def _apply(self, plan: Any, lines: Reals) -> None:
        for line in range(len(lines)):
            _convert(lines, line, self._before, self._offsets, self._length, True)
            plan.execute()
            _convert(lines, line, self._after, self._offsets, self._length, False)


@kernel
def _convert(
    lines: Reals, line: int, rows: Reals, offsets: Indices, length: int, to_rows: bool
) -> None:
    """Transposed, a line of cells is one row of ordinary complex numbers for each element."""
    elements, in_line, in_rows = vector_length(lines), offsets[0], offsets[1]
    for at in range(0, length, elements):
        cells = line * lines.shape[1] + at * elements
        if to_rows:
            transpose(rows, at, in_rows, lines, cells, in_line)
        else:
            transpose(lines, cells, in_line, rows, at, in_rows)

"""Arrays as starts, checked value by value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.initial.patterns import Pattern


def converted(values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
    if values.dtype.kind not in "buif" + dtype.kind:
        raise BadInput(f"it holds {values.dtype}, but must hold real numbers. Convert it.")
    with np.errstate(all="ignore"):
        result = np.ascontiguousarray(values, dtype)
    whole = dtype.kind in "ui"
    if (wrong := result != values if whole else ~np.isfinite(result)).any():
        rule = "whole numbers from 0 up, within the engine's range" if whole else "finite"
        raise BadInput(f"it holds {values[wrong][0]}, but values must be {rule}. Correct the file.")
    return result


def point_start(densities: NDArray[np.float64]) -> Pattern:
    if densities.min() < 0 or densities.sum() > 1 + 1e-9:
        raise BadInput(
            f"it holds {densities.tolist()}, but densities must be 0 or more and sum to at most 1."
        )
    return Pattern("file", lambda rows: densities[:, None, None])

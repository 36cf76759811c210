"""Arrays as starts, checked value by value."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.initial.patterns import Densities, Pattern, pure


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


def label_pattern(labels: Any, species: int) -> Pattern:
    """Fill each site with the species that its label names. Reading raises BadInput at others."""

    def densities(rows: range) -> Densities:
        block = converted(labels[..., rows.start : rows.stop, :], np.dtype(np.float64))
        if (wrong := ~np.isin(block, np.arange(species + 1))).any():
            raise BadInput(
                f"it holds {block[wrong][0]:g}, but a label is 0 (vacant) or 1 to {species}. "
                "Correct it, or for densities give an array with a layer for each species."
            )
        return pure(block, species)

    return Pattern("labels", densities)


def point_start(densities: NDArray[np.float64]) -> Pattern:
    if densities.min() < 0 or densities.sum() > 1 + 1e-9:
        raise BadInput(
            f"it holds {densities.tolist()}, but densities must be 0 or more and sum to at most 1."
        )
    return Pattern("file", lambda rows: densities[:, None, None])

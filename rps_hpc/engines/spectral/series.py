"""What a spectral run records. Sums go row by row, so the rank count cannot change them."""

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation
from rps_hpc.engines.spectral.pencils import Layer, Pencils
from rps_hpc.engines.spectral.pointwise import survey

# A density counts as negative if it is this many roundings below zero.
_ROUNDINGS = 16


def _by_band(pencils: Pencils, layer: Layer) -> NDArray[np.float64]:
    """Collective. The survey of every band, by field, statistic and lane."""
    grid = pencils.grid
    floor = -_ROUNDINGS * float(np.finfo(grid.dtype).eps)
    found = np.zeros((grid.planes * grid.bands, grid.fields, 4, grid.cell))
    for bands in pencils.band_batches:
        tile = pencils.to_physical(layer, bands)
        survey(tile, grid.size * grid.cell, floor, found[bands.start : bands.stop])
    # All ranks but one add zero, which is exact.
    return pencils.comm.total(found)


def observe(pencils: Pencils, layer: Layer) -> Observation:
    """Collective."""
    grid, found = pencils.grid, _by_band(pencils, layer)
    points = grid.points
    if grid.is_complex:
        return {"amplitude": np.asarray(found[:, 0, 1].sum() / points)}
    planes = found.transpose(2, 1, 0, 3).reshape(4, grid.fields, grid.planes, -1)
    rows = planes[..., : grid.height].reshape(4, grid.fields, -1)
    return {
        "density": rows[0].sum(axis=1) / points,
        "negative": rows[2].sum(axis=1) / points,
        "lowest": rows[3].min(axis=1),
    }

"""A run as an xarray dataset whose snapshots stay on disk until they are indexed."""

from typing import Any

import numpy as np
import xarray
from xarray.backends import BackendArray
from xarray.core import indexing

from rps_analysis.data.frames import Array, Frame
from rps_analysis.data.recording import Recording, Snapshots

_RESERVED = ("name", "species", "state", "snapshot_time", "x", "y", "z")


class _States(BackendArray):
    def __init__(self, snapshots: Snapshots[Frame]) -> None:
        self._snapshots = snapshots
        row = snapshots[0].rows(slice(1))
        self.shape = (len(snapshots), *row.shape[:-2], *snapshots[0].space.shape[-2:])
        self.dtype = row.dtype

    def __getitem__(self, key: indexing.ExplicitIndexer) -> Array:
        support = indexing.IndexingSupport.BASIC
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def _read(self, key: tuple[Any, ...]) -> Array:
        when, *leading, y, x = key
        result = np.empty(np.broadcast_to(0, self.shape)[key].shape, self.dtype)
        rows, row = (y, slice(None)) if isinstance(y, slice) else (slice(y, y + 1), 0)
        frames = np.arange(self.shape[0])[when]
        for place in np.ndindex(frames.shape):
            result[place] = self._snapshots[frames[place]].rows(rows)[(*leading, row, x)]
        return result


def as_dataset(run: Recording) -> xarray.Dataset:
    """The series lie along `time` and the snapshots along `snapshot_time`."""
    data: dict[str, Any] = {
        f"series_{name}" if name in _RESERVED else name: (run.series_axes[name], values)
        for name, values in run.series.items()
    }
    if run.has_species and "density" in run.series:
        data["species"] = np.arange(1, run.series["density"].shape[1] + 1)
        data["name"] = ("species", list(run.species.names))
    if run.snapshots:
        first = run.snapshots[0]
        species = ("species",) if first.kind == "densities" else ()
        states = indexing.LazilyIndexedArray(_States(run.snapshots))
        space = first.space
        axes = "zyx"[-len(space.shape) :]
        data["state"] = xarray.Variable(("snapshot_time", *species, *axes), states)
        data["snapshot_time"] = run.snapshots.times
        for axis, count, pitch in zip(axes, space.shape, space.pitches, strict=True):
            places = first.spacing * pitch * np.arange(count)
            data[axis] = (axis, places, {"units": run.length_unit})
    # netCDF has no booleans or nested lists, nor whole numbers past 64 bits.
    keys = run.config | {"stop_reason": run.stop_reason}
    as_text = ("seed", "dominance")
    attrs = {k: str(v) if isinstance(v, bool) or k in as_text else v for k, v in keys.items()}
    dataset = xarray.Dataset(data, attrs=attrs)
    return dataset.set_coords("name") if "name" in data else dataset

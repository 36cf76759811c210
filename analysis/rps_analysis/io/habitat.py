"""Which points are habitable. Snapshots store the others as vacant, so they cannot tell."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.data.space import Space, shape_of
from rps_analysis.io.checksums import row_checksum
from rps_analysis.io.files import read_hdf5
from rps_analysis.io.index import open_index, stored_json


def read_habitat(index: Path, config: Mapping[str, Any], stride: int) -> Array | None:
    """Thinned as the snapshots are. The user's own file may have changed, and is never read."""
    if config["habitat"] == "disc":
        return _disc(config, stride)
    with open_index(index) as file:
        if "habitat" in file:
            return file["habitat"][...][..., ::stride, ::stride] > 0
        checkpoints = stored_json(file, "checkpoints", [])
    for entry in (entry for entry in reversed(checkpoints) if entry["file"]):
        # Damaged metadata raises errors of many kinds.
        with suppress(Exception), read_hdf5(index.parent / Path(entry["file"]).name) as file:
            whole = file["habitat"][...]
            if row_checksum(range(whole.shape[-2]), whole) == entry["checksums"]["habitat"]:
                return whole[..., ::stride, ::stride] > 0
    return None


def _disc(config: Mapping[str, Any], stride: int) -> Array:
    """The largest that fits, or a ball."""
    whole = Space(shape=shape_of(config), grid=config.get("grid", "square"))
    *layers, height, width = whole.shape
    rows = np.arange(0, height, stride)[:, None]
    y = (rows - (height - 1) / 2) * whole.pitches[-2]
    x = np.arange(0, width, stride) - (width - 1) / 2
    z = np.arange(layers[0])[:, None, None] - (layers[0] - 1) / 2 if layers else 0
    radius_squared = (min(whole.extents[: config.get("dimensions", 2)]) / 2) ** 2 - z**2
    if not whole.stagger:
        return x**2 <= radius_squared - y**2
    return (x + rows % 2 / 2 - 1 / 4) ** 2 + y**2 <= radius_squared

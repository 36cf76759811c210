"""Which points are habitable. Snapshots store the others as vacant, so they cannot tell."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.data.space import Space, shape_of
from rps_analysis.io.index import open_index, stored_json


def read_habitat(index: Path, config: Mapping[str, Any], stride: int) -> Array | None:
    """Thinned as the snapshots are. The user's own file may have changed, and is never read."""
    if config["habitat"] == "disc":
        return _disc(config, stride)
    with open_index(index) as file:
        if "habitat" in file:
            return file["habitat"][..., ::stride, ::stride] > 0
        names = [entry["file"] for entry in stored_json(file, "checkpoints", [])]
    for name in filter(None, reversed(names)):
        try:
            with h5py.File(index.parent / Path(name).name, "r", locking=False) as file:
                return file["habitat"][..., ::stride, ::stride] > 0
        except (OSError, KeyError):
            continue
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

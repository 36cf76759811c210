"""MATLAB's files of version 7.3, which are HDF5 with the axes in reverse."""

from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rps_analysis.io.files import read_hdf5
from rps_hpc.initial.archives import MATLAB_NUMBERS, chosen_variable, decoding

MAGIC = b"MATLAB 7.3"


class MatVariable:
    """An array as MATLAB indexes it. The file is opened for each read, and only rows are read."""

    def __init__(self, path: Path, variable: str | None) -> None:
        with decoding("a .mat file"), read_hdf5(path) as file:
            shapes = {name: item.shape[::-1] for name, item in file.items() if _is_array(item)}
            self._path, self._name = path, chosen_variable(shapes, variable)
            self.shape, self.dtype = shapes[self._name], file[self._name].dtype

    def __getitem__(self, index: Any) -> NDArray[Any]:
        reverse = index[::-1] if isinstance(index, tuple) else index
        with decoding("a .mat file"), read_hdf5(self._path) as file:
            return np.asarray(file[self._name][reverse]).T


def _is_array(item: Any) -> bool:
    if not isinstance(item, h5py.Dataset) or "MATLAB_empty" in item.attrs:
        return False
    kind = item.attrs.get("MATLAB_class", "double")
    return (kind.decode() if isinstance(kind, bytes) else kind) in MATLAB_NUMBERS

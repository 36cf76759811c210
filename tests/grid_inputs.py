"""What the product reads from a start, a habitat or a map, without building an engine."""

import h5py
import numpy as np

from rps_hpc.engines.environment import open_environment
from rps_hpc.engines.registry import plan_for
from rps_hpc.initial.notes import Notes
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import Field
from rps_hpc.runtime.planning import agree_on_config
from rps_hpc.runtime.starts import open_start

# Not square, so that a transposed reading cannot pass.
SPACE = {"size": 24, "height": 16, "exchange": 1, "seed": 1}
LABELS = np.random.default_rng(1).integers(0, 4, (16, 24))
SHARES = np.random.default_rng(2).integers(0, 65, (16, 24)) / 64
MASK = LABELS > 0


def read(key, value, notes=None, **keys):
    """The numbers at each site. Those of a start on a lattice are its labels."""
    setup = agree_on_config(Comm(), None, SPACE | {key: value} | keys, None).setup
    rows = range(setup.space.shape[-2])
    with open_start(Comm(), setup, plan_for(setup, 1), notes) as start:
        if key != "start":
            return open_environment(setup)[key].read(rows)
        if isinstance(start, Field):
            return start.read(rows)
        densities = start.densities(rows)
    if "engine" in keys:
        return densities
    return np.tensordot(np.arange(1, len(densities) + 1), densities, 1)


def notes_on(key, value, **keys):
    notes = Notes()
    read(key, value, notes, **keys)
    return notes


def save_hdf5_mat(path, **arrays):
    """As MATLAB's save -v7.3: a header of text, and each array with its axes in reverse."""
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, values in arrays.items():
            data = file.create_dataset(name, data=np.atleast_2d(values).T * 1.0, compression="gzip")
            data.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file, Platform: GLNXA64".ljust(124) + b"\0\2IM")

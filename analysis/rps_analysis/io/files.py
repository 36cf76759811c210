"""Opening HDF5 files to read them, for the analysis and the simulator alike."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py

from rps_analysis.io.checksums import checked_by_trailer


def read_hdf5(path: Path) -> Any:
    """Open a file without HDF5's locks, which fail on cluster file systems.

    If this process has the file open already, HDF5 insists on the locking that it was opened with.
    """
    for locking in (False, None, True):
        try:
            return h5py.File(path, "r", locking=locking)
        except OSError as error:
            if "flag values don't match" not in str(error):
                raise
    return h5py.File(path, "r", locking="best-effort")


@contextmanager
def read_checked(path: Path) -> Iterator[Any]:
    """Open a file after its checksum has passed, since damage can crash HDF5 itself.

    Raises:
        ValueError: If it is damaged.
    """
    # One handle serves both, as a running job may replace the file in between.
    with path.open("rb") as raw:
        checked_by_trailer(raw)
        with h5py.File(raw, "r") as file:
            yield file

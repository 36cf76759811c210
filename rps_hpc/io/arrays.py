"""HDF5 files of large arrays, in which each rank writes its own rows."""

import math
from collections.abc import Mapping
from itertools import zip_longest
from pathlib import Path
from typing import Any, Protocol

import h5py
import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.io.atomic import open_hdf5
from rps_hpc.parallel import Comm, on_root, together
from rps_hpc.parallel.fields import Field, Layout

_CHUNK_BYTES = 2**20


def has_mpio() -> bool:
    return bool(h5py.get_config().mpi)


def refuse_impossible_compression(compression: str, ranks: int) -> None:
    if compression != "none" and ranks > 1 and not has_mpio():
        raise BadInput(
            f"compression = {compression} on {ranks} ranks needs an h5py built with MPI, and this "
            "one is not. Install one that is, or compress afterwards with rps pack."
        )


def compressed(layout: Layout) -> dict[str, Any]:
    """Options of `create_dataset`. A chunk is some whole rows of one field."""
    *leading, rows, columns = layout.shape
    height = min(rows, max(1, _CHUNK_BYTES // (columns * layout.dtype.itemsize)))
    chunks = (*(1 for _ in leading), height, columns)
    return {"chunks": chunks, "compression": "gzip", "compression_opts": 1, "shuffle": True}


class Writer(Protocol):
    """Both methods are collective."""

    def write(self, name: str, field: Field, at: tuple[int, ...] = ()) -> None:
        """Put each rank's rows into the dataset `name`, under the leading indices `at`."""

    def close(self) -> None: ...


def create_arrays(comm: Comm, path: Path, layouts: Mapping[str, Layout], gzip: bool) -> None:
    """Collective. Without compression each dataset gets its place in the file at once."""

    def create() -> None:
        with open_hdf5(path, "w") as file:
            for name, layout in layouts.items():
                options = compressed(layout) if gzip else {"dcpl": _early(), "fill_time": "never"}
                file.create_dataset(name, layout.shape, layout.dtype, **options)

    on_root(comm, create)


def _early() -> Any:
    properties = h5py.h5p.create(h5py.h5p.DATASET_CREATE)
    properties.set_alloc_time(h5py.h5d.ALLOC_TIME_EARLY)
    return properties


def open_writer(comm: Comm, path: Path, gzip: bool) -> Writer:
    """Collective."""
    through_hdf5 = gzip or (comm.size > 1 and has_mpio())
    return _Hdf5Writer(comm, path) if through_hdf5 else _RawWriter(comm, path)


class _RawWriter:
    """Bytes go straight to their offsets, by MPI-IO, so any build of h5py will do."""

    def __init__(self, comm: Comm, path: Path) -> None:
        def offsets() -> dict[str, tuple[int, tuple[int, ...]]]:
            with open_hdf5(path) as file:
                return {name: (data.id.get_offset(), data.shape) for name, data in file.items()}

        self._comm, self._places = comm, on_root(comm, offsets)
        with together(comm):
            self._file = comm.open_file(path)

    def write(self, name: str, field: Field, at: tuple[int, ...] = ()) -> None:
        offset, shape = self._places[name]
        layout = field.layout
        if at:
            offset += int(np.ravel_multi_index(at, shape[: len(at)])) * layout.nbytes
        row_bytes = layout.shape[-1] * layout.dtype.itemsize
        with together(self._comm):
            for rows, values in field.blocks():
                planes = np.ascontiguousarray(values, layout.dtype).view(np.uint8)
                for index, plane in enumerate(planes.reshape(math.prod(layout.shape[:-2]), -1)):
                    row = index * layout.shape[-2] + rows.start
                    self._file.write_at(offset + row * row_bytes, plane)

    def close(self) -> None:
        with together(self._comm):
            self._file.close()


class _Hdf5Writer:
    """Through h5py: its mpio driver, or its plain one on a single rank."""

    def __init__(self, comm: Comm, path: Path) -> None:
        self._comm = comm
        self._transfer = h5py.h5p.create(h5py.h5p.DATASET_XFER)
        driver = {}
        if comm.size > 1:
            driver = {"driver": "mpio", "comm": comm.mpi}
            self._transfer.set_dxpl_mpio(h5py.h5fd.MPIO_COLLECTIVE)
        with together(comm):
            self._file = open_hdf5(path, "r+", **driver)

    def write(self, name: str, field: Field, at: tuple[int, ...] = ()) -> None:
        dataset, blocks = self._file[name], list(field.layout.blocks(field.rows))
        # Every rank must join every write, if only with nothing.
        for _, rows in zip_longest(range(int(self._comm.highest(len(blocks)))), blocks):
            with together(self._comm):
                values = np.ascontiguousarray(field.read(rows) if rows else [0], dataset.dtype)
            with together(self._comm):
                self._write_rows(dataset, at, rows, values)

    def _write_rows(
        self, dataset: Any, at: tuple[int, ...], rows: range | None, values: NDArray[Any]
    ) -> None:
        in_file, in_memory = dataset.id.get_space(), h5py.h5s.create_simple(values.shape)
        if rows:
            corner = (*at, *(0,) * (values.ndim - 2), rows.start, 0)
            in_file.select_hyperslab(corner, (1,) * len(at) + values.shape)
        else:
            in_file.select_none()
            in_memory.select_none()
        dataset.id.write(in_memory, in_file, values, dxpl=self._transfer)

    def close(self) -> None:
        with together(self._comm):
            self._file.flush()
            self._file.close()

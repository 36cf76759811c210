"""An engine's state in global layout, with checksums that do not depend on the rank count."""

import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.io.arrays import create_arrays, open_writer
from rps_hpc.io.atomic import commit, draft_of, open_hdf5
from rps_hpc.parallel import Comm, on_root, share
from rps_hpc.parallel.fields import Field, Layout, field_of


def _checksum(rows: range, values: NDArray[Any]) -> int:
    """A sum over rows of their CRCs, each seeded by its number, so that a swap shows."""
    by_row = np.ascontiguousarray(np.moveaxis(values, -2, 0))
    return sum(zlib.crc32(by_row[at].data, row + 1) for at, row in enumerate(rows))


def write_checkpoint(comm: Comm, path: Path, fields: Mapping[str, Field]) -> dict[str, int]:
    """Collective. Returns the checksums."""
    sums = dict.fromkeys(fields, 0)

    def summed(name: str, field: Field) -> Field:
        def read(rows: range) -> NDArray[Any]:
            values = np.asarray(field.read(rows), field.layout.dtype)
            sums[name] += _checksum(rows, values)
            return values

        return Field(field.layout, field.rows, read)

    draft = draft_of(path)
    create_arrays(comm, draft, {name: field.layout for name, field in fields.items()}, gzip=False)
    writer = open_writer(comm, draft, gzip=False)
    for name, field in fields.items():
        writer.write(name, summed(name, field))
    writer.close()
    on_root(comm, lambda: commit(draft, path))
    return {name: int(comm.total(mine)) for name, mine in sums.items()}


@contextmanager
def open_checkpoint(
    comm: Comm, path: Path, checksums: Mapping[str, int]
) -> Iterator[dict[str, Field] | None]:
    """Collective. Its fields, or None on all ranks if it is missing or damaged."""
    with ExitStack() as files:
        fields, sums = {}, dict.fromkeys(checksums, 0)
        try:
            file = files.enter_context(open_hdf5(path))
            for name in checksums:
                data = file[name]
                fields[name] = field_of(Layout(data.shape, data.dtype), range(data.shape[-2]), data)
                mine = share(data.shape[-2], comm.rank, comm.size)
                sums[name] = sum(_checksum(*block) for block in fields[name].blocks(mine))
            unreadable = False
        # Damaged metadata raises errors of many kinds.
        except Exception:
            unreadable = True
        totals = {name: int(comm.total(mine)) for name, mine in sums.items()}
        yield None if comm.any(unreadable) or totals != checksums else fields

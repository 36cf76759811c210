"""An engine's state in global layout, with checksums that do not depend on the rank count."""

import json
import secrets
import zlib
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.io.arrays import create_arrays, open_writer
from rps_hpc.io.atomic import commit, open_hdf5
from rps_hpc.io.index import Columns
from rps_hpc.parallel import Comm, on_root, share
from rps_hpc.parallel.fields import Field, Layout, field_of

CHECKPOINTS_KEPT = 2


@dataclass(frozen=True)
class Saved:
    """The contents of a checkpoint. `fields` are spread over ranks; all ranks hold `arrays`.

    A run's index holds its step, series and checksums. A replica has no index, so they go here.
    """

    fields: Mapping[str, Field]
    arrays: Columns = field(default_factory=dict)


def _checksum(rows: range, values: NDArray[Any]) -> int:
    """Add up the rows' CRCs, each seeded by its number so that a swap of rows shows."""
    by_row = np.ascontiguousarray(np.moveaxis(values, -2, 0))
    return sum(zlib.crc32(by_row[at].data, row + 1) for at, row in enumerate(rows))


def write_checkpoint(comm: Comm, path: Path, saved: Saved) -> dict[str, int]:
    """Collective. Write the file whole, and return the checksums of its fields."""
    sums = dict.fromkeys(saved.fields, 0)

    def summed(name: str, source: Field) -> Field:
        def read(rows: range) -> NDArray[Any]:
            values = np.asarray(source.read(rows), source.layout.dtype)
            sums[name] += _checksum(rows, values)
            return values

        return Field(source.layout, source.rows, read)

    # Two tasks of a job array may be saving the same replica.
    draft = path.with_name(f"{path.name}.{comm.broadcast(secrets.token_hex(4))}.part")
    create_arrays(comm, draft, {name: f.layout for name, f in saved.fields.items()}, gzip=False)
    writer = open_writer(comm, draft, gzip=False)
    for name, source in saved.fields.items():
        writer.write(name, summed(name, source))
    writer.close()
    checksums = {name: int(comm.total(mine)) for name, mine in sums.items()}

    def finish() -> None:
        if saved.arrays:
            with open_hdf5(draft, "r+") as file:
                file.attrs["checksums"] = json.dumps(checksums)
                for name, values in saved.arrays.items():
                    checked = values.size > 0
                    file.create_dataset(f"arrays/{name}", data=values, fletcher32=checked)
        commit(draft, path)

    on_root(comm, finish)
    return checksums


def _own_checksums_and_arrays(path: Path) -> tuple[Mapping[str, int] | None, Columns]:
    # Damaged metadata raises errors of many kinds.
    with suppress(Exception), open_hdf5(path) as file:
        arrays = {name: data[...] for name, data in file["arrays"].items()}
        return json.loads(file.attrs["checksums"]), arrays
    return None, {}


@contextmanager
def open_checkpoint(
    comm: Comm, path: Path, checksums: Mapping[str, int] | None = None
) -> Iterator[Saved | None]:
    """Collective. Yield its contents, or None on all ranks if it is missing or damaged."""
    arrays: Columns = {}
    if checksums is None:
        checksums, arrays = on_root(comm, lambda: _own_checksums_and_arrays(path))
    with ExitStack() as files:
        fields, sums, unreadable = {}, dict.fromkeys(checksums or (), 0), False
        try:
            file = files.enter_context(open_hdf5(path))
            for name in sums:
                data = file[name]
                fields[name] = field_of(Layout(data.shape, data.dtype), range(data.shape[-2]), data)
                mine = share(data.shape[-2], comm.rank, comm.size)
                sums[name] = sum(_checksum(*block) for block in fields[name].blocks(mine))
        except Exception:
            unreadable = True
        totals = {name: int(comm.total(mine)) for name, mine in sums.items()}
        yield None if comm.any(unreadable) or totals != checksums else Saved(fields, arrays)

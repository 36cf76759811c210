"""Members of a sweep that are saved partway. The name of a file says whose it is."""

import json
import re
import secrets
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from rps_hpc.io.atomic import commit, open_hdf5
from rps_hpc.io.checkpoints import open_checkpoint, write_checkpoint
from rps_hpc.io.sweep_rows import Columns
from rps_hpc.parallel import Comm, on_root
from rps_hpc.parallel.fields import Field

#: The id of a point, and the replicas that one member of it runs.
Owner = tuple[str, range]


@dataclass(frozen=True)
class Saved:
    """`fields` are spread over ranks; every rank holds all of `arrays`."""

    fields: Mapping[str, Field]
    arrays: Columns


def member_path(folder: Path, run_id: str, owner: Owner, step: int) -> Path:
    point, replicas = owner
    return folder / f"member-{run_id}-{point}-{replicas.start}-{replicas.stop}-{step:019d}.h5"


def saved_members(folder: Path, run_id: str) -> dict[Owner, list[Path]]:
    """Each one's files, the latest last."""
    pattern = re.compile(rf"member-{re.escape(run_id)}-(\w+)-(\d+)-(\d+)-\d+\.h5")
    found: dict[Owner, list[Path]] = {}
    for path in sorted(folder.iterdir()):
        if name := pattern.fullmatch(path.name):
            found.setdefault((name[1], range(int(name[2]), int(name[3]))), []).append(path)
    return found


def write_member(comm: Comm, path: Path, saved: Saved) -> None:
    """Collective."""
    draft = path.with_name(f"{path.name}.{comm.broadcast(secrets.token_hex(4))}.part")
    checksums = write_checkpoint(comm, draft, saved.fields)

    def finish() -> None:
        with open_hdf5(draft, "r+") as file:
            file.attrs["checksums"] = json.dumps(checksums)
            arrays = file.create_group("arrays")
            for name, values in saved.arrays.items():
                arrays.create_dataset(name, data=values, fletcher32=values.size > 0)
        commit(draft, path)

    on_root(comm, finish)


@contextmanager
def open_member(comm: Comm, path: Path) -> Iterator[Saved | None]:
    """Collective. None on all ranks if it is missing or damaged."""

    def read() -> tuple[dict[str, int], Columns] | None:
        # Damaged metadata raises errors of many kinds.
        with suppress(Exception), open_hdf5(path) as file:
            arrays = {name: data[...] for name, data in file["arrays"].items()}
            return json.loads(file.attrs["checksums"]), arrays
        return None

    if (small := on_root(comm, read)) is None:
        yield None
        return
    with open_checkpoint(comm, path, small[0]) as fields:
        yield None if fields is None else Saved(fields, small[1])

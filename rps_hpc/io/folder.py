"""A run folder while a job writes to it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

from rps_hpc.errors import BadInput
from rps_hpc.io.atomic import open_hdf5
from rps_hpc.io.checkpoints import write_checkpoint
from rps_hpc.io.index import INDEX, Checkpoint, Index, write_index
from rps_hpc.io.lock import FolderLock
from rps_hpc.io.names import Namer, remove_unlisted
from rps_hpc.io.segments import Segments
from rps_hpc.parallel import Comm, on_root
from rps_hpc.parallel.fields import Field, thinned

CHECKPOINTS_KEPT = 2


def refuse_occupied(path: Path, force: bool) -> None:
    if os.path.lexists(path) and not os.path.isdir(path):  # noqa: PTH112 (pathlib's can raise)
        raise BadInput(f"{str(path)!r} is a file, but the output is a folder. Give another name.")
    if os.path.lexists(path / INDEX) and not force:
        raise BadInput(
            f"{str(path)!r} already holds a run, which is never overwritten unasked. "
            "Give another folder, continue it with rps resume, or replace it with --force."
        )


@contextmanager
def making(path: Path) -> Iterator[None]:
    """Makes the folder. If that or the first writes to it fail, it was bad input."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise BadInput(
            f"Cannot write to {str(path)!r}: {error.strerror}. Give a folder that you can."
        ) from None


@contextmanager
def claimed(comm: Comm, path: Path) -> Iterator[FolderLock | None]:
    """Collective. Makes the folder, and keeps other jobs out of it. Rank 0 gets the lock."""
    lock = None

    def claim() -> None:
        nonlocal lock
        with making(path):
            lock = FolderLock(path)

    try:
        on_root(comm, claim)
        yield lock
    finally:
        if lock:
            lock.release()


def run_id_in(path: Path) -> str | None:
    with suppress(OSError), open_hdf5(path / INDEX) as file:
        return file.attrs.get("run_id")
    return None


class RunFolder:
    """Nothing counts until `publish` lists it in the index. Every method is collective."""

    def __init__(
        self,
        comm: Comm,
        path: Path,
        lock: FolderLock | None,
        index: Index,
        *,
        snapshots: int,
        gzip: bool,
    ) -> None:
        """`snapshots` is how many the whole run may take."""
        self._comm, self._lock, self.path, self.index = comm, lock, path, index
        self.published = bool(index.checkpoints)
        self._namer = Namer(path, index.run_id)
        self._namer.resume_after(index.files)
        layout = index.layout
        self._segments = layout and Segments(comm, self._namer, layout, snapshots, gzip)

    def rewind(self, checkpoint: Checkpoint) -> None:
        """Forget the snapshots and checkpoints that came after this one."""
        index = self.index
        on_root(self._comm, lambda: remove_unlisted(self.path, index.run_id, index.files))
        del index.checkpoints[index.checkpoints.index(checkpoint) + 1 :]
        del index.snapshot_times[checkpoint.snapshots :]
        if self._segments:
            self._segments.take_up(index.segments or [], checkpoint.snapshots)

    def add_snapshot(self, time: float, field: Field) -> None:
        if self._segments and self.index.layout:
            self._segments.append(thinned(field, self.index.layout, self.index.stride))
            self.index.snapshot_times.append(time)

    def add_checkpoint(
        self, fields: Mapping[str, Field] | None, *, step: int, records: int, shown_frozen: bool
    ) -> None:
        """Without fields, it stands for a start that the seed can rebuild."""
        file, checksums = None, {}
        if fields is not None:
            path = self._namer.next("checkpoint")
            file, checksums = path.name, write_checkpoint(self._comm, path, fields)
        entry = Checkpoint(
            file=file,
            step=step,
            records=records,
            snapshots=len(self.index.snapshot_times),
            shown_frozen=shown_frozen,
            checksums=checksums,
        )
        self.index.checkpoints = [*self.index.checkpoints, entry][-CHECKPOINTS_KEPT:]

    def publish(self) -> None:
        index, drafts = self.index, set[str]()
        if self._segments:
            index.segments = self._segments.publish()
            drafts = self._segments.drafts if index.stop_reason == "running" else drafts

        def commit() -> None:
            if self._lock:
                self._lock.confirm()
            replaced = run_id_in(self.path)
            write_index(self.path, index)
            for run_id in {index.run_id, replaced or index.run_id}:
                remove_unlisted(self.path, run_id, index.files | drafts)

        on_root(self._comm, commit)
        self.published = True

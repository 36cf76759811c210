"""The folder of a run or a sweep, while a job writes to it."""

import os
import re
import secrets
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from rps_hpc.errors import BadInput
from rps_hpc.io.index import INDEX, run_id_in
from rps_hpc.io.lock import FolderLock
from rps_hpc.parallel import Comm, on_root

#: Readers see a running job this often, unless that would take too much of its time.
PUBLISH_SECONDS = 20.0


def new_run_id() -> str:
    return secrets.token_hex(4)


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
    """Make the folder. If that or the first writes to it fail, it was bad input."""
    try:
        path.mkdir(parents=True, exist_ok=True)
        yield
    except OSError as error:
        raise BadInput(
            f"Cannot write to {str(path)!r}: {error.strerror}. Give a folder that you can."
        ) from None


@dataclass
class Folder:
    """Each of a job's files has its run's id in the name, and no other file is ever deleted."""

    path: Path
    #: Rank 0 holds it. The tasks of a job array share a folder, and have none.
    lock: FolderLock | None = None

    def confirm_claim(self) -> None:
        if self.lock:
            self.lock.confirm()

    def replace_index(self, run_id: str, write: Callable[[Path], None]) -> None:
        """Commit a new index. If it replaces another run or sweep, remove that one's files."""
        self.confirm_claim()
        replaced = run_id_in(self.path)
        write(self.path / INDEX)
        if replaced and replaced != run_id:
            self.remove_files(replaced)

    def remove_files(self, run_id: str, *, keep: Collection[str] = ()) -> None:
        kinds = "snapshots|checkpoint|part|member"
        ours = re.compile(rf"({kinds})-{re.escape(run_id)}-[\w-]+\.h5((\.\w+)?(\.part)+)?")
        for path in self.path.iterdir():
            if ours.fullmatch(path.name) and path.name not in keep:
                path.unlink(missing_ok=True)


@contextmanager
def claimed(comm: Comm, path: Path) -> Iterator[Folder]:
    """Collective. Make the folder, and keep other jobs out of it."""
    folder = Folder(path)

    def claim() -> None:
        with making(path):
            folder.lock = FolderLock(path)

    try:
        on_root(comm, claim)
        yield folder
    finally:
        if folder.lock:
            folder.lock.release()

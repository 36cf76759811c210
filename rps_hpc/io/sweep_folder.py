"""A sweep's folder while jobs write to it.

A job keeps two files: all that it knows, renewed now and then, and a small part with what has
come since. For a whole sweep the first is run.h5; for an array task it is a part too. The name
of a part is never used twice, so whoever has merged one may delete it, without a lock.
"""

import os
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from time import monotonic

from rps_hpc.io.folder import run_id_in
from rps_hpc.io.index import INDEX
from rps_hpc.io.lock import FolderLock
from rps_hpc.io.names import remove_unlisted
from rps_hpc.io.sweep_checkpoints import saved_members
from rps_hpc.io.sweep_index import read_ledger, write_ledger
from rps_hpc.io.sweep_ledger import Failure, Ledger
from rps_hpc.io.sweep_rows import Rows

# Readers see a running sweep this often. Neither file may take over 1/_THRIFT of the time.
_PUBLISH_SECONDS = 20.0
_THRIFT = 40
WHOLE = "all"


def writer_of(part: Path) -> str:
    return part.name.split("-")[2]


def read_folder(
    folder: Path, wanted: Callable[[str], bool] = lambda writer: True
) -> tuple[Ledger, dict[Path, Ledger]] | None:
    """The index, and the parts of the `wanted` writers; None if the folder has no index."""
    if not os.path.lexists(folder / INDEX):
        return None
    pattern = re.compile(rf"part-{re.escape(run_id_in(folder) or '')}-\w+-\w+\.h5")
    parts: dict[Path, Ledger] = {}
    tried: set[Path] = set()
    # A part is deleted only once a newer one, or the index, holds its rows.
    for _ in range(10):
        listed = {p for p in folder.iterdir() if pattern.fullmatch(p.name) and wanted(writer_of(p))}
        for path in sorted(listed - tried):
            with suppress(FileNotFoundError):
                parts[path] = read_ledger(path)
        tried |= listed
        if listed <= parts.keys():
            break
    return read_ledger(folder / INDEX), parts


def found_sweep(folder: Path, ledger: Ledger) -> None:
    """Of array tasks that come at once, one makes the index; the others leave it as it is."""
    draft = folder / f"{INDEX}.{secrets.token_hex(8)}"
    try:
        write_ledger(draft, ledger, "incomplete")
        os.link(draft, folder / INDEX)
    except FileExistsError:
        pass
    except OSError:
        # Some file systems have no hard links.
        if not (folder / INDEX).exists():
            draft.replace(folder / INDEX)
    finally:
        draft.unlink(missing_ok=True)


def _remove_all(folder: Path, run_id: str) -> None:
    ours = re.compile(rf"(part|member)-{re.escape(run_id)}-[\w-]+\.h5(\.\w+)?(\.part)*")
    for path in folder.iterdir():
        if ours.fullmatch(path.name):
            path.unlink(missing_ok=True)


class SweepFolder:
    """Keeps `ledger` on disk. `merged` are the parts whose rows it holds already."""

    def __init__(
        self, path: Path, ledger: Ledger, writer: str, lock: FolderLock | None, merged: list[Path]
    ) -> None:
        self.path, self._ledger, self._writer, self._lock = path, ledger, writer, lock
        self._merged, self._recent = merged, Ledger(run_id=ledger.run_id)
        self._recent_part: list[Path] = []
        self._unsaved = False
        self._save_due = self._publish_due = monotonic()

    def note(self, point: str, news: Rows | Failure) -> None:
        """What has just been entered in the ledger."""
        self._recent.ask(self._ledger.entries[point])
        if isinstance(news, Failure):
            self._recent.fail(news)
        else:
            self._recent.add(point, news)
        self._unsaved = True

    def attend(self) -> None:
        """Write whatever is due."""
        began = monotonic()
        if self._recent.entries and began >= self._publish_due:
            self.publish("running")
        elif self._unsaved and began >= self._save_due:
            part = self._write(self._new_part(), self._recent, "running")
            self._tidy(self._recent_part)
            self._recent_part = [part]
            self._save_due = began + _THRIFT * (monotonic() - began)

    def publish(self, stop_reason: str) -> None:
        began, run_id, whole = monotonic(), self._ledger.run_id, self._writer == WHOLE
        replaced = run_id_in(self.path) if whole else None
        path = self.path / INDEX if whole else self._new_part()
        complete = whole and not self._ledger.missing()
        self._write(path, self._ledger, "until" if complete else stop_reason)
        self._tidy([*self._merged, *self._recent_part])
        self._merged, self._recent_part = [] if whole else [path], []
        self._recent = Ledger(run_id=run_id)
        if replaced and replaced != run_id:
            remove_unlisted(self.path, replaced, ())
            _remove_all(self.path, replaced)
        if complete:
            for draft in self.path.glob(f"*-{run_id}-*.part"):
                draft.unlink(missing_ok=True)
        self._publish_due = began + max(_PUBLISH_SECONDS, _THRIFT * (monotonic() - began))

    def _new_part(self) -> Path:
        return self.path / f"part-{self._ledger.run_id}-{self._writer}-{secrets.token_hex(6)}.h5"

    def _write(self, path: Path, ledger: Ledger, stop_reason: str) -> Path:
        if self._lock:
            self._lock.confirm()
        write_ledger(path, ledger, stop_reason)
        self._unsaved = False
        return path

    def _tidy(self, parts: list[Path]) -> None:
        """Only when all of the ledger is on disk."""
        saved = saved_members(self.path, self._ledger.run_id)
        spent = [path for owner in saved if self._ledger.holds(*owner) for path in saved[owner]]
        for path in (*parts, *spent):
            path.unlink(missing_ok=True)

"""The names of a run's files. Only files named this way are ever deleted."""

import re
import secrets
from collections.abc import Collection
from pathlib import Path


class Namer:
    """Names are never used twice, so that a reader cannot meet new data under an old name."""

    def __init__(self, folder: Path, run_id: str) -> None:
        self.folder, self._run_id = folder, run_id
        self._count = 0

    def resume_after(self, listed: Collection[str]) -> None:
        self._count = max((int(name[:-3].rpartition("-")[2]) for name in listed), default=0)

    def next(self, kind: str) -> Path:
        self._count += 1
        return self.folder / f"{kind}-{self._run_id}-{self._count:06d}.h5"


def new_run_id() -> str:
    return secrets.token_hex(4)


def remove_unlisted(folder: Path, run_id: str, listed: Collection[str]) -> None:
    ours = re.compile(rf"(snapshots|checkpoint)-{re.escape(run_id)}-\d+\.h5(\.part)?")
    for path in folder.iterdir():
        if ours.fullmatch(path.name) and path.name not in listed:
            path.unlink(missing_ok=True)

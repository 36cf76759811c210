"""A file appears whole, under its final name, or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from rps_hpc.errors import writing


def draft_of(path: Path) -> Path:
    return path.with_name(path.name + ".part")


def _sync(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def commit(draft: Path, path: Path) -> None:
    with writing(path):
        _sync(draft, os.O_RDWR)
        draft.replace(path)
    # Some file systems cannot sync a folder.
    with suppress(OSError):
        _sync(path.parent, os.O_RDONLY)


@contextmanager
def drafted(path: Path, *, shared: bool = False) -> Iterator[Path]:
    """Yields the name to write to. It becomes `path` only if the block succeeds.

    With `shared`, several jobs may write the same file at once, each to a draft of its own.
    """
    draft = draft_of(path.with_name(f"{path.name}.{secrets.token_hex(8)}") if shared else path)
    try:
        yield draft
        commit(draft, path)
    finally:
        draft.unlink(missing_ok=True)


def write_whole(path: Path, content: bytes) -> None:
    with drafted(path) as draft, writing(path):
        draft.write_bytes(content)

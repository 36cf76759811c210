"""A file appears whole, under its final name, or not at all."""

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import h5py


def draft_of(path: Path) -> Path:
    return path.with_name(path.name + ".part")


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def commit(draft: Path, path: Path) -> None:
    _sync(draft)
    draft.replace(path)
    # Some file systems cannot sync a folder.
    with suppress(OSError):
        _sync(path.parent)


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
    with drafted(path) as draft:
        draft.write_bytes(content)


def open_hdf5(path: Path, mode: str = "r", **options: Any) -> Any:
    # HDF5's locks fail on cluster file systems, and nothing here needs them.
    return h5py.File(path, mode, locking=False, **options)


@contextmanager
def new_hdf5(path: Path) -> Iterator[Any]:
    """A small file, built in memory: HDF5 copes badly with a disk that fills under it."""
    with h5py.File(f"{path}:memory", "w", driver="core", backing_store=False) as file:
        yield file
        file.flush()
        image = file.id.get_file_image()
    write_whole(path, image)

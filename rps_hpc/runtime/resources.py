"""Whether this machine has the memory and the disk for a job."""

import os
import shutil
from pathlib import Path

import psutil

from rps_hpc import system
from rps_hpc.config import Config
from rps_hpc.errors import BadInput
from rps_hpc.formatting import show_bytes
from rps_hpc.parallel import Comm, together


def memory_on_node(ranks: int) -> int:
    """Return the bytes that this many ranks on this node may use between them."""
    ours = ranks * psutil.Process().memory_info().rss
    return min([psutil.virtual_memory().available + ours, *system.memory_limits(ranks)])


def require_memory(comm: Comm, config: Config, needed: int) -> None:
    """Collective. `needed` is over all ranks."""
    here = needed * comm.node().size // comm.size
    require_node_memory(comm, here, f"size = {config.size}", "Use a smaller size, or more nodes.")


def require_node_memory(comm: Comm, needed: int, what: str, hint: str) -> None:
    """Collective. `needed` is over the ranks of this node."""
    neighbours = comm.node().size
    with together(comm):
        if needed > (available := memory_on_node(neighbours)):
            raise BadInput(
                f"{what} needs {show_bytes(needed)} of memory on a node that has "
                f"{show_bytes(available)} to give. {hint}"
            )


def nearest_existing(folder: Path) -> Path:
    """Return the folder, or the one in which it would be made."""
    folder = folder.absolute()
    return next(path for path in (folder, *folder.parents) if os.path.exists(path))  # noqa: PTH110


def require_disk(folder: Path, config: Config, needed: int) -> None:
    what = f"size = {config.size} with snapshot_every = {config.snapshot_every or 0:g}"
    hint = "Take fewer snapshots, thin them with snapshot_stride, or use a smaller size."
    require_free_disk(folder, needed, what, hint)


def require_free_disk(folder: Path, needed: int, what: str, hint: str) -> None:
    existing = nearest_existing(folder)
    if needed > (free := shutil.disk_usage(existing).free):
        raise BadInput(
            f"{what} needs up to {show_bytes(needed)} of disk, and {str(existing)!r} has "
            f"{show_bytes(free)} free. {hint}"
        )

"""A run folder as one compressed file."""

import os
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from rps_hpc.errors import BadInput
from rps_hpc.io.arrays import compressed
from rps_hpc.io.atomic import drafted
from rps_hpc.io.checkpoints import open_checkpoint
from rps_hpc.io.hdf5 import append_trailer, written_hdf5
from rps_hpc.io.index import INDEX, index_path, label_axes
from rps_hpc.io.run_index import Index, fill_index, read_index
from rps_hpc.io.snapshots import numbered_segments, open_frames, require_sound
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import Layout


def pack(run: Path, target: Path, *, force: bool, report: Callable[[int, int], None]) -> None:
    """Checkpoints stay behind. `report` hears how many of how many snapshots are done."""
    index, folder = read_index(run), index_path(run).parent
    if index.layout and index.segments is None:
        raise BadInput(f"{str(run)!r} is packed already. Copy it instead.")
    _refuse_target(target, folder, index, force)
    with drafted(target) as draft:
        with written_hdf5(draft, "w") as (file, raise_failure):
            fill_index(file, replace(index, checkpoints=[]))
            state = _create_state(file, folder, index, index.layout) if index.layout else None
            # The snapshots come after this, and have checksums of their own.
            file.flush()
            covered = file.id.get_filesize()
            for number in _copy_snapshots(run, index, state):
                raise_failure()
                report(number + 1, len(index.snapshot_times))
        append_trailer(draft, min(covered, draft.stat().st_size))


def _create_state(file: Any, folder: Path, index: Index, layout: Layout) -> Any:
    _keep_habitat(file, folder, index)
    whole = Layout((len(index.snapshot_times), *layout.shape), layout.dtype)
    state = file.create_dataset("snapshots/state", whole.shape, whole.dtype, **compressed(whole))
    label_axes(state, ("time", *layout.axes))
    return state


def _copy_snapshots(run: Path, index: Index, state: Any) -> Iterator[int]:
    """Yield the number of each, once it is copied."""
    for segment, numbers in numbered_segments(run, index):
        with open_frames(run, index, segment) as frames:
            for at, number in enumerate(numbers):
                require_sound(index, number, frames, at)
                for top in range(0, state.shape[-2], state.chunks[-2]):
                    rows = slice(top, top + state.chunks[-2])
                    state[number, ..., rows, :] = frames[at, ..., rows, :]
                yield number


def _keep_habitat(file: Any, folder: Path, index: Index) -> None:
    """Snapshots do not show it, and only checkpoints hold it."""
    for entry in reversed(index.checkpoints):
        if entry.file and "habitat" in entry.checksums:
            with open_checkpoint(Comm(), folder / entry.file, entry.checksums) as saved:
                if saved:
                    layout = saved.fields["habitat"].layout
                    kept = file.create_dataset(
                        "habitat", layout.shape, layout.dtype, **compressed(layout)
                    )
                    for rows, values in saved.fields["habitat"].blocks():
                        kept[..., rows.start : rows.stop, :] = values
                    return


def _refuse_target(target: Path, folder: Path, index: Index, force: bool) -> None:
    if not os.path.isdir(target.parent) or os.path.isdir(target):  # noqa: PTH112
        raise BadInput(f"{str(target)!r} cannot be a file. Name a file in a folder that exists.")
    if target.parent.samefile(folder) and target.name in {INDEX, *index.files}:
        raise BadInput(f"{str(target)!r} is part of the run itself. Give another name.")
    if os.path.lexists(target) and not force:
        raise BadInput(f"{str(target)!r} exists. Give another name, or replace it with --force.")

"""A stored run's snapshots: which of them are sound, and going on without the others."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from itertools import accumulate
from pathlib import Path
from typing import Any

from rps_analysis.io.files import read_hdf5
from rps_hpc.errors import BadInput
from rps_hpc.io.folder import Folder
from rps_hpc.io.index import index_path
from rps_hpc.io.run_folder import new_paths
from rps_hpc.io.run_index import Index, Segment, write_index
from rps_hpc.io.segments import LOST_HINT, SegmentDraft, is_sound, open_segment
from rps_hpc.parallel import Comm


def numbered_segments(run: Path, index: Index) -> list[tuple[Segment, range]]:
    """Return each file that holds snapshots, with their numbers. A packed run is its own."""
    whole = [Segment(index_path(run).name, len(index.snapshot_times))] if index.layout else []
    segments = whole if index.segments is None else index.segments
    ends = accumulate(segment.count for segment in segments)
    return [(each, range(end - each.count, end)) for each, end in zip(segments, ends, strict=True)]


@contextmanager
def open_frames(run: Path, index: Index, segment: Segment) -> Iterator[Any]:
    """Yield the dataset of one of the `numbered_segments`."""
    with ExitStack() as files:
        if index.segments is None or index.layout is None:
            yield files.enter_context(read_hdf5(index_path(run)))["snapshots/state"]
        else:
            yield files.enter_context(open_segment(index_path(run).parent, segment, index.layout))


def require_sound(index: Index, number: int, frames: Any, at: int) -> None:
    """Raise BadInput unless a snapshot, which lies `at` this place, passes its checksum."""
    if not is_sound(frames, at, index.snapshot_sums[number]):
        raise BadInput(
            f"The snapshot at t = {index.snapshot_times[number]:g} in "
            f"{frames.file.filename!r} fails its checksum. {LOST_HINT}"
        )


def sound_frames(run: Path, index: Index, segment: Segment, numbers: range) -> list[int]:
    """Read a segment, and return the places in it of the snapshots that are as they were stored."""
    # Damaged metadata raises errors of many kinds.
    with suppress(Exception), open_frames(run, index, segment) as frames:
        sums = (index.snapshot_sums[number] for number in numbers)
        return [at for at, stored in enumerate(sums) if is_sound(frames, at, stored)]
    return []


def drop_lost_snapshots(folder: Folder, index: Index) -> list[float]:
    """Take missing and damaged snapshots out of a run, and record their times as its gaps.

    The sound ones of a damaged segment move to a new one. Returns the times that it has dropped.
    """
    if index.layout is None:
        return []
    segments, kept, new_path = [], [], new_paths(folder.path, index)
    for segment, numbers in numbered_segments(folder.path, index):
        sound = sound_frames(folder.path, index, segment, numbers)
        kept += [numbers[at] for at in sound]
        if len(sound) == segment.count:
            segments.append(segment)
        elif sound:
            path = new_path("snapshots")
            draft = SegmentDraft(Comm(), path, index.layout, len(sound), gzip=False)
            draft.copy_in(segment, only=sound)
            segments.append(draft.seal())
    lost = sorted(set(index.snapshot_times) - {index.snapshot_times[number] for number in kept})
    if lost:
        index.segments, index.gaps = segments, sorted({*index.gaps, *lost})
        index.snapshot_times = [index.snapshot_times[number] for number in kept]
        index.snapshot_sums = [index.snapshot_sums[number] for number in kept]
        index.checkpoints = [
            replace(entry, snapshots=sum(number < entry.snapshots for number in kept))
            for entry in index.checkpoints
        ]
        folder.replace_index(index.run_id, lambda path: write_index(path, index))
        folder.remove_files(index.run_id, keep=index.files)
    return lost

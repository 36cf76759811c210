"""How an earlier run ended, as the start of a new one."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.io.atomic import open_hdf5
from rps_hpc.io.index import index_path
from rps_hpc.io.run_index import read_index
from rps_hpc.io.segments import open_segment


class _Frame:
    def __init__(self, frames: Any, index: int) -> None:
        self._frames, self._index = frames, index
        self.shape, self.dtype = frames.shape[1:], frames.dtype

    def __getitem__(self, index: tuple[Any, ...]) -> NDArray[Any]:
        return self._frames[(self._index, *index)]


@contextmanager
def last_snapshot(run: Path) -> Iterator[_Frame]:
    index = read_index(run)
    if index.layout is None or not index.snapshot_times:
        raise BadInput("that run has no snapshots. Give a run of an engine with space.")
    if index.segments is None:
        with open_hdf5(index_path(run)) as file:
            yield _Frame(file["snapshots/state"], len(index.snapshot_times) - 1)
    else:
        last = index.segments[-1]
        with open_segment(index_path(run).parent, last, index.layout) as frames:
            yield _Frame(frames, last.count - 1)


def last_densities(run: Path) -> NDArray[Any]:
    series = read_index(run).series
    if "density" not in series:
        raise BadInput("that run has no densities. Give a run of another engine.")
    return series["density"][-1]

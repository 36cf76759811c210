"""run.h5: what a run is, its series, and the list of its other files. Replacing it commits."""

import json
import math
from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.io.atomic import new_hdf5, open_hdf5
from rps_hpc.parallel.fields import Layout

FORMAT_VERSION = 1
INDEX = "run.h5"
# A virtual dataset reads as fill values once it needs more files than a process may open.
MAX_VIRTUAL_SEGMENTS = 200
_JSON = ("derived", "theory", "versions", "restarts")


@dataclass(frozen=True)
class Segment:
    file: str
    count: int


@dataclass(frozen=True, kw_only=True)
class Checkpoint:
    """A step to resume from, and how much had been recorded. With no file, it is the start."""

    file: str | None
    step: int
    records: int
    snapshots: int
    shown_frozen: bool
    checksums: dict[str, int]


@dataclass(kw_only=True)
class Index:
    run_id: str
    config: str
    derived: dict[str, Any]
    theory: dict[str, Any]
    versions: dict[str, str]
    restarts: list[dict[str, Any]] = field(default_factory=list)
    stop_reason: str = "running"
    checkpoints: list[Checkpoint] = field(default_factory=list)
    series: dict[str, NDArray[Any]] = field(default_factory=dict)
    #: Of one stored snapshot; None for an engine without space.
    layout: Layout | None = None
    stride: int = 1
    snapshot_times: list[float] = field(default_factory=list)
    #: None in a packed run, which holds its snapshots itself.
    segments: list[Segment] | None = None

    @property
    def files(self) -> set[str]:
        listed: list[Segment | Checkpoint] = [*(self.segments or ()), *self.checkpoints]
        return {entry.file for entry in listed if entry.file}


def index_path(run: Path) -> Path:
    """Of a run folder, or of a packed run."""
    return run / INDEX if run.is_dir() else run


def write_index(folder: Path, index: Index) -> None:
    with new_hdf5(folder / INDEX) as file:
        fill_index(file, index)
        if index.layout and index.segments is not None:
            _list_segments(file, index.layout, index.segments)


def fill_index(file: Any, index: Index) -> None:
    """All but the snapshots themselves."""
    file.attrs["format_version"] = FORMAT_VERSION
    file.attrs.update({n: getattr(index, n) for n in ("run_id", "config", "stop_reason")})
    file.attrs.update({name: json.dumps(getattr(index, name)) for name in _JSON})
    file.attrs["checkpoints"] = json.dumps([asdict(entry) for entry in index.checkpoints])
    series = file.create_group("series")
    _add_scale(series, "time", index.series["time"])
    for name, values in index.series.items():
        if name != "time":
            label_axes(series.create_dataset(name, data=values), ("species",)[: values.ndim - 1])
    if layout := index.layout:
        snapshots = file.create_group("snapshots")
        snapshots.attrs.update(
            shape=layout.shape, dtype=layout.dtype.str, axes=list(layout.axes), stride=index.stride
        )
        _add_scale(snapshots, "time", np.array(index.snapshot_times, np.float64))


def _add_scale(group: Any, name: str, values: NDArray[Any]) -> None:
    group.create_dataset(name, data=values).make_scale(name)


def label_axes(dataset: Any, axes: tuple[str, ...]) -> None:
    """Dimension scales for time and then `axes`, by which xarray names them."""
    group = dataset.parent
    for dimension, name, length in zip(dataset.dims, ("time", *axes), dataset.shape, strict=True):
        if name not in group:
            places = np.arange(length)
            spaced = (
                places + 1
                if name == "species"
                else places * (1 if name == "z" else group.attrs.get("stride", 1))
            )
            _add_scale(group, name, spaced)
        dimension.attach_scale(group[name])


def _list_segments(file: Any, layout: Layout, segments: list[Segment]) -> None:
    counts = [segment.count for segment in segments]
    file["segments/file"] = np.array([segment.file for segment in segments], "S")
    file["segments/count"] = np.array(counts, np.int64)
    if len(segments) > MAX_VIRTUAL_SEGMENTS:
        file["snapshots"].attrs["note"] = (
            "Too many segments for a virtual dataset. "
            "Read this run with rps_analysis.open_run, or make one file of it with rps pack."
        )
        return
    whole = h5py.VirtualLayout((sum(counts), *layout.shape), layout.dtype)
    for segment, end in zip(segments, np.cumsum(counts), strict=True):
        shape = (segment.count, *layout.shape)
        whole[end - segment.count : end] = h5py.VirtualSource(segment.file, "state", shape)
    impossible = np.iinfo(layout.dtype).max if layout.dtype.kind in "ui" else math.nan
    state = file.create_virtual_dataset(
        "snapshots/state", whole, fillvalue=layout.dtype.type(impossible)
    )
    label_axes(state, layout.axes)


def read_index(run: Path) -> Index:
    path = index_path(run)
    try:
        with open_hdf5(path) as file:
            refuse_other_formats(path, file)
            if "replicas" in file:
                raise BadInput(
                    f"{str(run)!r} holds a sweep, not one run. Continue it with rps sweep; "
                    f"its {INDEX} is a single file already."
                )
            return _read(file)
    except FileNotFoundError:
        raise BadInput(
            f"{str(run)!r} holds no run: there is no {INDEX}. Give the folder that rps run wrote."
        ) from None
    except (OSError, KeyError, json.JSONDecodeError) as error:
        cause = " ".join(str(error).split())
        raise BadInput(
            f"{str(path)!r} is damaged, or is no single run ({cause}). Give a folder of rps run."
        ) from None


def refuse_other_formats(path: Path, file: Any) -> None:
    if (version := file.attrs["format_version"]) > FORMAT_VERSION:
        raise BadInput(
            f"{str(path)!r} has format {version}, and this rps_hpc reads up to {FORMAT_VERSION}. "
            "Upgrade rps_hpc."
        )


def _read(file: Any) -> Index:
    index = Index(
        **{name: file.attrs[name] for name in ("run_id", "config", "stop_reason")},
        **{name: json.loads(file.attrs[name]) for name in _JSON},
        checkpoints=[Checkpoint(**entry) for entry in json.loads(file.attrs["checkpoints"])],
        series={name: data[...] for name, data in file["series"].items() if name != "species"},
    )
    if snapshots := file.get("snapshots"):
        about = snapshots.attrs
        shape = tuple(map(int, about["shape"]))
        index.layout = Layout(shape, np.dtype(about["dtype"]), tuple(about["axes"]))
        index.stride, index.snapshot_times = int(about["stride"]), snapshots["time"][...].tolist()
    if segments := file.get("segments"):
        listed = zip(segments["file"].asstr()[...], segments["count"][...].tolist(), strict=True)
        index.segments = [Segment(*entry) for entry in listed]
    if strange := next((name for name in index.files if Path(name).name != name), None):
        raise OSError(f"it lists {strange!r}, which lies outside its folder")
    return index

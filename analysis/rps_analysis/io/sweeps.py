"""A sweep as it was when it was opened."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.io.index import (
    PathLike,
    locate,
    name_of,
    open_index,
    stored_config,
    stored_json,
    text,
)

EVENTS = ("fixation", "first_extinction")
_DISORDERED = ("random", "uniform", "cosine")


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    """One combination of the swept `keys`, and the rows of its finished replicas."""

    keys: dict[str, Any]
    config: dict[str, Any] = field(repr=False)
    derived: dict[str, Any] = field(repr=False)
    theory: dict[str, Any] = field(repr=False)
    #: When replicas were cut off, and how long before a recorded time its event may have come.
    end: float
    resolution: float
    #: How many replicas were asked for.
    wanted: int
    replicas: dict[str, Array] = field(repr=False)

    def __len__(self) -> int:
        return len(self.replicas["batch"])

    @property
    def species(self) -> int:
        return self.config.get("species", 3)

    @property
    def correlated(self) -> bool:
        """Whether the replicas of a batch are known to be much alike."""
        return self.config.get("clock") == "shared" and self.config["start"] not in _DISORDERED


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep:
    path: Path
    config: dict[str, Any]
    swept: list[str]
    versions: dict[str, Any]
    restarts: list[Any]
    stop_reason: str
    failures: list[dict[str, Any]]
    #: One row per finished replica; `pandas.DataFrame` takes the columns of one dimension.
    replicas: dict[str, Array]
    points: list[Point]

    @property
    def name(self) -> str:
        return name_of(self.path)

    @property
    def notes(self) -> list[str]:
        """What a reader of its statistics must know."""
        wanted, done = sum(point.wanted for point in self.points), len(self.replicas["batch"])
        failed = sum(failure["count"] for failure in self.failures)
        notes = [f"{failed} replicas failed, and are left out."] if failed else []
        if waiting := max(0, wanted - done - failed):
            notes.append(
                f"{waiting} of {wanted} replicas are not finished or not merged. "
                "Short lives finish first, so the numbers may lean towards them."
            )
        if any(p.correlated and len(np.unique(p.replicas["batch"])) == 1 for p in self.points):
            notes.append(
                "From an ordered start, one batch on a shared clock gives no error bar. "
                "Run more replicas, or use clock = independent."
            )
        return notes

    def series(self, point: Point) -> list[dict[str, Array]]:
        """For each replica of a point: "time", and "density" or "amplitude"."""
        if "every" not in point.config:
            raise NothingToMeasure(f"{self.name} holds no series. Run it with --every T.")
        if not len(point):
            return []
        lengths = point.replicas["records"]
        with open_index(self.path) as file:
            table = file["replicas"]
            if any(not np.array_equal(table[n], self.replicas[n]) for n in ("records", "point")):
                raise BadInput(f"{self.name} has changed since it was opened. Open it again.")
            first = self.replicas["records"][self.replicas["point"] < point.replicas["point"][0]]
            rows = slice(first.sum(), first.sum() + lengths.sum())
            data = {name: d[rows] for name, d in file["series"].items() if not d.is_scale}
        pieces = (np.split(values, lengths.cumsum()[:-1]) for values in data.values())
        return [dict(zip(data, one, strict=True)) for one in zip(*pieces, strict=True)]

    def __repr__(self) -> str:
        done = len(self.replicas["batch"])
        return f"<Sweep {self.name!r}: {len(self.points)} points, {done} replicas>"


def _column(dataset: Any) -> Array:
    return dataset.asstr()[...].astype(str) if dataset.dtype.kind == "S" else dataset[...]


def _as_text(value: Any) -> Any:
    """A value that is a list, as it is typed; any other as it is."""
    if not isinstance(value, list):
        return value
    simple = all(isinstance(item, float) or re.fullmatch(r"[\w']+", str(item)) for item in value)
    return ("," if simple else ";").join(str(_as_text(item)) for item in value)


def open_sweep(path: PathLike) -> Sweep:
    """The sweep in a folder, or in a copy of its run.h5. It may still be running."""
    index = locate(path)
    with open_index(index) as file:
        if "replicas" not in file:
            raise BadInput(f"{path} is one run, not a sweep. Make replicas with rps sweep.")
        table = {
            name: _column(data) for name, data in file["replicas"].items() if not data.is_scale
        }
        swept, entries = stored_json(file, "swept", []), stored_json(file, "points", [])
        edges = np.searchsorted(table["point"], np.arange(len(entries) + 1))
        points = [
            Point(
                keys={name: _as_text(entry["config"].get(name)) for name in swept},
                **{name: entry[name] for name in ("config", "derived", "end", "resolution")},
                theory=entry.get("theory", {}),
                wanted=entry["replicas"],
                replicas={
                    name: values[edges[at] : edges[at + 1]] for name, values in table.items()
                },
            )
            for at, entry in enumerate(entries)
        ]
        return Sweep(
            path=index,
            config=stored_config(file),
            swept=swept,
            versions=stored_json(file, "versions", {}),
            restarts=stored_json(file, "restarts", []),
            stop_reason=text(file.attrs["stop_reason"]),
            failures=stored_json(file, "failures", []),
            replicas=table,
            points=points,
        )


def counted_points(sweep: Sweep, event: str, level: float) -> list[Point]:
    """Those that have replicas whose species can die out."""
    if event not in EVENTS:
        raise BadInput(f"event = {event!r} is not recorded. Use {' or '.join(EVENTS)}.")
    if not 0 < level < 1:
        raise BadInput(f"level = {level} is no probability. Give, say, 0.95.")
    counted = [p for p in sweep.points if p.config["engine"] in ("lattice", "metapopulation")]
    if not counted:
        raise NothingToMeasure(
            f"engine = {sweep.config['engine']} has no individuals, so nothing dies out. "
            "Sweep the lattice or the metapopulation."
        )
    if event == "fixation" and all(point.species == 1 for point in counted):
        raise NothingToMeasure(
            "A lone species is fixed from the start. Use --event first_extinction."
        )
    if not (finished := [point for point in counted if len(point)]):
        raise NothingToMeasure(
            f"{sweep.name} has no finished replica yet. If array tasks ran it, join their work "
            "with rps sweep --merge."
        )
    return finished

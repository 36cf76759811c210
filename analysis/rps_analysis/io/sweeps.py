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
    datasets_in,
    locate,
    name_of,
    open_index,
    stored_config,
    stored_history,
    stored_json,
)
from rps_analysis.io.models import model_from_keys

_DISORDERED = ("random", "uniform", "cosine")


@dataclass(frozen=True, kw_only=True, eq=False)
class Point:
    """One combination of the swept keys. Its length is the number of its finished replicas.

    Attributes:
        keys: The values of the swept keys.
        config, model, derived, theory: The same as those of a `Run`.
        end: The time at which its replicas were cut off.
        resolution: How long before a recorded time the event may have come.
        wanted: How many replicas were asked for.
        replicas: Its rows of `Sweep.replicas`.
    """

    keys: dict[str, Any]
    config: dict[str, Any] = field(repr=False)
    model: dict[str, Any] = field(repr=False)
    derived: dict[str, Any] = field(repr=False)
    theory: dict[str, Any] = field(repr=False)
    end: float
    resolution: float
    wanted: int
    replicas: dict[str, Array] = field(repr=False)

    def __len__(self) -> int:
        return len(self.replicas["batch"])

    @property
    def species(self) -> int:
        """The number of species."""
        return self.model["species"]

    @property
    def has_individuals(self) -> bool:
        """Whether its engine counts individuals, so that a species can die out."""
        return self.config["engine"] in ("lattice", "metapopulation")

    @property
    def batches(self) -> int:
        """The number of batches that its finished replicas ran in."""
        return len(np.unique(self.replicas["batch"]))

    @property
    def correlated(self) -> bool:
        """Whether the replicas of a batch are known to be much alike."""
        if self.derived.get("correlated"):
            return True
        return self.config.get("clock") == "shared" and self.config["start"] not in _DISORDERED


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Sweep:
    """One sweep, as `open_sweep` found it.

    Attributes:
        path, config, versions, restarts, stop_reason: The same as those of a `Run`.
        swept: The names of the swept keys.
        failures: The point, the replicas and the message of each failure.
        replicas: The results table by column, with one row for each finished replica.
            `pandas.DataFrame` takes the columns that have one dimension.
        points: One `Point` for each combination of the swept keys.
    """

    path: Path
    config: dict[str, Any]
    swept: list[str]
    versions: dict[str, Any]
    restarts: list[Any]
    stop_reason: str
    failures: list[dict[str, Any]]
    replicas: dict[str, Array]
    points: list[Point]

    @property
    def name(self) -> str:
        """The name of its folder."""
        return name_of(self.path)

    @property
    def notes(self) -> list[str]:
        """The sentences that a reader of its statistics must see, such as on failures."""
        wanted, done = sum(point.wanted for point in self.points), len(self.replicas["batch"])
        failed = sum(failure["count"] for failure in self.failures)
        notes = [f"{failed} replicas failed, and are left out."] if failed else []
        if waiting := max(0, wanted - done - failed):
            notes.append(
                f"{waiting} of {wanted} replicas are not finished or not merged. "
                "Short lives finish first, so the numbers may lean towards them."
            )
        if any(point.correlated and point.batches == 1 for point in self.points):
            notes.append(
                "These replicas share a clock and are much alike, so one batch gives no error bar. "
                "Run more replicas, or use clock = independent."
            )
        return notes

    def series(self, point: Point) -> list[dict[str, Array]]:
        """Read the series of each finished replica of one of its `points`.

        Returns:
            For each replica, the arrays by name: "time", "density" or "amplitude", and any others.

        Raises:
            NothingToMeasure: If the sweep was run without `every`.
            BadInput: If the file has changed since it was opened.
        """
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
            data = {name: values[rows] for name, values in datasets_in(file["series"]).items()}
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
    """Open a sweep, which may still be running.

    Args:
        path: The sweep's folder, or a copy of its run.h5.

    Returns:
        The sweep with the replicas that have finished so far.

    Raises:
        BadInput: If there is no sweep there, or it is damaged, or it is one run.
    """
    index = locate(path)
    with open_index(index) as file:
        if "replicas" not in file:
            raise BadInput(f"{path} is one run, not a sweep. Make replicas with rps sweep.")
        table = {name: _column(data) for name, data in datasets_in(file["replicas"]).items()}
        swept, entries = stored_json(file, "swept", []), stored_json(file, "points", [])
        models = stored_json(file, "model", [None] * len(entries))
        starts = np.searchsorted(table["point"], np.arange(len(entries) + 1))
        points = [
            _point(entry, model, swept, {name: rows[first:last] for name, rows in table.items()})
            for entry, model, first, last in zip(
                entries, models, starts[:-1], starts[1:], strict=True
            )
        ]
        return Sweep(
            path=index,
            config=stored_config(file),
            swept=swept,
            failures=stored_json(file, "failures", []),
            replicas=table,
            points=points,
            **stored_history(file),
        )


def _point(
    entry: dict[str, Any], model: dict[str, Any] | None, swept: list[str], rows: dict[str, Array]
) -> Point:
    config, theory = entry["config"], entry.get("theory", {})
    return Point(
        keys={name: _as_text(config.get(name)) for name in swept},
        config=config,
        model=model or model_from_keys(config, theory),
        derived=entry["derived"],
        theory=theory,
        end=entry["end"],
        resolution=entry["resolution"],
        wanted=entry["replicas"],
        replicas=rows,
    )

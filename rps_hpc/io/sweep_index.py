"""A ledger as a file: a sweep's run.h5, or a part that waits to be merged into it."""

import json
import math
from collections.abc import Collection
from pathlib import Path
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.formatting import to_flag, to_toml
from rps_hpc.io.atomic import new_hdf5, open_hdf5
from rps_hpc.io.index import FORMAT_VERSION, refuse_other_formats
from rps_hpc.io.sweep_ledger import Entry, Failure, Ledger
from rps_hpc.io.sweep_rows import Columns, Rows, stacked
from rps_hpc.model.movement import MOVEMENT_KEYS

_OUTCOMES = {
    "replica": np.int64,
    "batch": np.int64,
    "first_extinction": np.float64,
    "fixation": np.float64,
    "winner": np.int8,
    "run_seed": np.uint64,
    "records": np.int64,
}


def given_values(entries: Collection[Entry]) -> dict[str, list[Any]]:
    """Each key that any point gives, and the values that it takes."""
    names = dict.fromkeys(name for entry in entries for name in entry.keys)
    found = {n: {entry.keys.get(n, entry.config.get(n)) for entry in entries} for n in names}
    return {name: sorted(values - {None, ""}, key=_order) for name, values in found.items()}


def swept_keys(entries: Collection[Entry]) -> list[str]:
    return sorted(name for name, values in given_values(entries).items() if len(values) > 1)


def _order(value: Any) -> tuple[bool, Any]:
    return isinstance(value, str), value


def _tuples(value: Any) -> Any:
    """JSON gives back as a list what was one key's tuple."""
    if isinstance(value, dict):
        return {name: _tuples(item) for name, item in value.items()}
    return tuple(map(_tuples, value)) if isinstance(value, list) else value


def ordered(ledger: Ledger) -> list[Entry]:
    """By the swept keys, so that the order in which points were added leaves no trace."""
    names = swept_keys(ledger.entries.values())

    def place(entry: Entry) -> list[Any]:
        return [*(_order(entry.config.get(name, "")) for name in names), entry.id]

    return sorted(ledger.entries.values(), key=place)


def settings(entries: Collection[Entry]) -> dict[str, Any]:
    """The keys of a sweep that covers all of these points."""
    keys = {name: v if len(v) > 1 else v[0] for name, v in given_values(entries).items()}
    for name in ("engine", "method", "clock"):
        if len(chosen := {entry.config.get(name) for entry in entries}) == 1 and None not in chosen:
            keys[name] = chosen.pop()
    return keys | {"replicas": max(entry.replicas for entry in entries)}


def _key_column(name: str, entries: list[Entry]) -> NDArray[Any]:
    values = [entry.config.get(name, math.nan) for entry in entries]
    if any(isinstance(value, tuple | str) for value in values):
        return np.array([to_flag(entry.config.get(name, "")) for entry in entries])
    if name == "seed" and max(values) < 2**64:
        return np.array(values, np.uint64)
    column = np.array(values)
    return column.astype(str) if column.dtype == object else column


def whole_table(ledger: Ledger) -> Rows:
    """All rows, point after point, with the swept keys, the size and the movement beside them."""
    entries = ordered(ledger)
    counts = [len(ledger.done(entry.id)) for entry in entries]
    pieces = [rows for entry in entries if (rows := ledger.rows(entry.id))]
    empty = Rows({name: np.zeros(0, kind) for name, kind in _OUTCOMES.items()}, {})
    rows = stacked(pieces) if pieces else empty
    given = given_values(entries).items()
    names = [name for name, values in given if len(values) > 1 or name in ("size", *MOVEMENT_KEYS)]
    by_point = {name: _key_column(name, entries) for name in names}
    by_point |= {"point": np.arange(len(entries)), "end": np.array([e.end for e in entries])}
    keys = {name: np.repeat(values, counts) for name, values in by_point.items()}
    return Rows(keys | rows.columns, rows.series)


def write_ledger(path: Path, ledger: Ledger, stop_reason: str) -> None:
    entries, table = ordered(ledger), whole_table(ledger)
    notes = {
        "versions": ledger.versions,
        "restarts": ledger.restarts,
        "swept": swept_keys(entries),
        "points": [vars(entry) for entry in entries],
        "failures": [vars(failure) for failure in ledger.failures],
    }
    with new_hdf5(path) as file:
        file.attrs.update(format_version=FORMAT_VERSION, run_id=ledger.run_id)
        file.attrs.update(config=to_toml(settings(entries)), stop_reason=stop_reason)
        file.attrs.update({name: json.dumps(value) for name, value in notes.items()})
        _write_table(file.create_group("replicas"), table.columns, "row")
        if table.series:
            _write_table(file.create_group("series"), table.series, "record")


def _write_table(group: Any, columns: Columns, axis: str) -> None:
    for name, values in columns.items():
        if values.dtype.kind == "U":
            encoded = np.char.encode(values, "utf-8", "replace")
            values = encoded.astype(h5py.string_dtype(length=encoded.itemsize))
        dataset = _checked(group, name, values)
        # Where the key `species` is swept, its column has that name.
        labels = (axis, "species_number" if "species" in columns else "species")
        for first, (dimension, label) in enumerate(zip(dataset.dims, labels, strict=False)):
            if label not in group:
                _checked(group, label, first + np.arange(values.shape[first])).make_scale(label)
            dimension.attach_scale(group[label])


def _checked(group: Any, name: str, values: NDArray[Any]) -> Any:
    """With a checksum, so that damage is an error and not a result."""
    if not values.size:
        return group.create_dataset(name, data=values)
    squeezed = {} if values.dtype.kind == "f" else {"compression": "gzip", "shuffle": True}
    chunks = (min(len(values), 2**15), *values.shape[1:])
    return group.create_dataset(name, data=values, chunks=chunks, fletcher32=True, **squeezed)


def is_sweep(path: Path) -> bool:
    """Whether this run.h5 can be read, and is a sweep's."""
    try:
        with open_hdf5(path) as file:
            return "replicas" in file
    except OSError:
        return False


def read_ledger(path: Path) -> Ledger:
    """Raises FileNotFoundError if the file has gone, and BadInput for all else."""
    try:
        with open_hdf5(path) as file:
            return _read(path, file)
    except (FileNotFoundError, BadInput):
        raise
    except (OSError, KeyError, TypeError, ValueError, RuntimeError) as error:
        raise BadInput(
            f"{str(path)!r} is damaged ({' '.join(str(error).split())}). "
            "Restore it from a copy, or remove it to have its replicas run again."
        ) from None


def _read(path: Path, file: Any) -> Ledger:
    refuse_other_formats(path, file)
    if "replicas" not in file:
        raise BadInput(
            f"{str(path.parent)!r} holds a single run, which is never overwritten unasked. "
            "Give another folder, or replace it with --force."
        )
    notes = {name: json.loads(file.attrs[name]) for name in ("versions", "restarts")}
    entries = [Entry(**_tuples(entry)) for entry in json.loads(file.attrs["points"])]
    ledger = Ledger(run_id=file.attrs["run_id"], entries={e.id: e for e in entries}, **notes)
    for failure in json.loads(file.attrs["failures"]):
        ledger.fail(Failure(**failure))
    table = file["replicas"]
    columns = {n: table[n][...] for n in table if n in _OUTCOMES or n.startswith("final_")}
    series = {n: data[...] for n, data in file.get("series", {}).items() if not data.is_scale}
    counts = np.bincount(table["point"][...], minlength=len(entries)).tolist()
    for entry, rows in zip(entries, Rows(columns, series).split(counts), strict=True):
        if rows:
            ledger.add(entry.id, rows)
    return ledger

"""What one call asks of a sweep, from a file, a preset, flags or keywords."""

import math
import reprlib
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from rps_hpc.config import KEYS, Source, parse_keys, read_source, values
from rps_hpc.config.resolve import anchored
from rps_hpc.ensemble.axes import MAX_POINTS, axis, too_many_points
from rps_hpc.errors import BadInput
from rps_hpc.model.movement import MOVEMENT_KEYS

MAX_REPLICAS = 10**7
_OWN_KEYS = {
    "replicas": values.whole(1, MAX_REPLICAS),
    "clock": values.one_of("shared", "independent"),
}
# They belong to a launch, and change no result.
_UNSWEPT = ("replicas", "walltime", "checkpoint_every")


@dataclass(frozen=True)
class Request:
    axes: dict[str, list[Any]]
    replicas: int | None = None
    walltime: float = math.inf
    checkpoint_every: float = KEYS["checkpoint_every"].default

    @property
    def names_points(self) -> bool:
        """If not, it is about the points that the folder holds."""
        return bool(self.axes.keys() - {"seed"})

    def combinations(self, seeds: list[int]) -> Iterator[dict[str, Any]]:
        """`seeds` serve where none is given."""
        axes = self.axes | {"seed": self.axes.get("seed", seeds)}
        if (count := math.prod(map(len, axes.values()))) > MAX_POINTS:
            factors = " × ".join(f"{len(v)} of {name}" for name, v in axes.items() if len(v) > 1)
            raise too_many_points(f"{factors} make {count} points")
        return (dict(zip(axes, chosen, strict=True)) for chosen in product(*axes.values()))


def read_request(source: Source, overrides: Mapping[str, object]) -> Request:
    given, stored = _parsed(overrides, Path()), {}
    if source is not None:
        stored = _parsed(*read_source(source))
    if given.keys() & set(MOVEMENT_KEYS):
        stored = {name: value for name, value in stored.items() if name not in MOVEMENT_KEYS}
    keys = stored | given
    unswept = {name: keys.pop(name) for name in _UNSWEPT if name in keys}
    return Request(keys, **unswept)


def _parsed(raw: Mapping[str, object], folder: Path) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for typed, given in raw.items():
        name = typed.strip().lower().replace("-", "_")
        if name not in KEYS and name not in _OWN_KEYS:
            if name.startswith("replic"):
                raise BadInput(f"{typed[:40]!r} is not a key. Did you mean replicas?")
            parse_keys([(typed, given)])
        if name in keys:
            raise BadInput(f"{name} is given twice, once as {typed!r}. Give each key once.")
        if given is not None:
            parse = partial(_value, name, folder)
            keys[name] = parse(given) if name in _UNSWEPT else axis(name, given, parse)
    return keys


def _value(name: str, folder: Path, given: object) -> Any:
    if given is None:
        raise BadInput(f"{name} lists None, which is no value. Take it out of the list.")
    if name in _OWN_KEYS:
        return own_value(name, given, _OWN_KEYS[name])
    return anchored(name, parse_keys([(name, given)])[name], folder)


def own_value(name: str, given: object, parse: values.Parser) -> Any:
    try:
        return parse(given)
    except values.ParseError as rule:
        shown = reprlib.repr(given)
        raise BadInput(f"{name} = {shown} is not allowed: it must be {rule}.") from None


def whole_option(name: str, given: object) -> int:
    return own_value(name, given, values.whole(1, 10**6))


def read_task(given: object) -> tuple[int, int]:
    """Task I of N, from "I/N" or a pair."""
    parts = given.split("/") if isinstance(given, str) else given
    try:
        task, tasks = (int(str(part)) for part in parts)  # type: ignore[attr-defined]
    except (TypeError, ValueError):
        task = tasks = 0
    if not 0 <= task < tasks <= 10**6:
        raise BadInput(
            f"task = {reprlib.repr(given)} is not allowed: it must be I/N with I from 0 to N-1 and "
            "N up to 1000000, such as 0/8."
        )
    return task, tasks

"""What one call asks of a sweep, from a file, a preset, flags or keywords."""

import math
import reprlib
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

from rps_hpc.config import KEYS, Source, parse_keys, values
from rps_hpc.config.resolve import (
    anchored,
    given_keys,
    model_keys,
    overridden,
    read_keys,
    spelled_key,
)
from rps_hpc.config.species import bare_lists
from rps_hpc.ensemble.axes import MAX_POINTS, axis, comma_warnings, too_many_points
from rps_hpc.errors import BadInput
from rps_hpc.model.table import Model

MAX_REPLICAS = 10**7
_OWN_KEYS = {
    "replicas": values.whole(1, MAX_REPLICAS),
    "clock": values.one_of("shared", "independent"),
}
# They belong to a launch, and change no result.
_UNSWEPT = ("replicas", *(name for name, key in KEYS.items() if key.part == "launch"))


@dataclass(frozen=True)
class Request:
    axes: dict[str, list[Any]]
    #: The triggers of the user's observers, updaters and writers.
    operations: dict[str, Any]
    replicas: int | None = None
    walltime: float = math.inf
    checkpoint_every: float = KEYS["checkpoint_every"].default
    #: About how the values were typed.
    warnings: tuple[str, ...] = ()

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


def read_request(
    source: Source,
    overrides: Mapping[str, object],
    model: Model | Sequence[Model] | None = None,
    operations: dict[str, Any] | None = None,
) -> Request:
    raw, folder = ({}, Path()) if source is None else read_keys(source)
    stored = _parsed(raw, folder)
    spelled = None if model is None else _model_axes(model)
    keys = overridden(stored, _parsed(overrides, Path()), spelled)
    unswept = {name: keys.pop(name) for name in _UNSWEPT if name in keys}
    typed = {spelled_key(n): v for n, v in (*raw.items(), *overrides.items()) if v is not None}
    warnings = [warning for name in keys for warning in comma_warnings(name, typed.get(name))]
    if model is not None:
        warnings += _order_warnings(model, keys.get("start_densities", ()))
    return Request(keys, operations or {}, warnings=tuple(warnings), **unswept)


def _order_warnings(given: Model | Sequence[Model], starts: Sequence[Any]) -> Iterator[str]:
    for model, start in product([given] if isinstance(given, Model) else given, starts):
        yield from model.order_warnings(bare_lists({"start_densities": start}))


def _model_axes(given: Model | Sequence[Model]) -> dict[str, Any]:
    models = given if isinstance(given, list | tuple) and given else [given]
    spelled = [parse_keys(model_keys(model).items()) for model in models]  # type: ignore[arg-type]
    axes = {name: list(dict.fromkeys(keys.get(name) for keys in spelled)) for name in spelled[0]}
    varied = [name for name, values in axes.items() if len(values) > 1]
    if len(varied) > 1 or any(keys.keys() != axes.keys() for keys in spelled):
        raise BadInput(
            "The models of one sweep may differ in their rules or in their mobilities, but these "
            "differ in more. Give each the same names, rules and mobilities but for one of them."
        )
    return axes


def _parsed(raw: Mapping[str, object], folder: Path) -> dict[str, Any]:
    keys: dict[str, Any] = {}
    for name, given in given_keys(raw.items(), [*KEYS, *_OWN_KEYS]):
        parse = partial(_value, name, folder)
        keys[name] = parse(given) if name in _UNSWEPT else axis(name, given, parse)
    return keys


def _value(name: str, folder: Path, given: object) -> Any:
    if given is None:
        raise BadInput(f"{name} lists None, which is no value. Take it out of the list.")
    if name in _OWN_KEYS:
        return values.parsed(name, given, _OWN_KEYS[name])
    return anchored(name, parse_keys([(name, given)])[name], folder)


def whole_option(name: str, given: object) -> int:
    return values.parsed(name, given, values.whole(1, 10**6))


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

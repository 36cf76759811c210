"""The values that one key takes in a sweep: lists, and linear or logarithmic ranges."""

import os
import re
from collections.abc import Callable, Iterable, Iterator
from fractions import Fraction
from itertools import islice, product
from typing import Any

from rps_hpc.config import KEYS, parse_keys, tables
from rps_hpc.config.grids import is_array
from rps_hpc.errors import BadInput
from rps_hpc.model.rules import MAX_SPECIES

MAX_POINTS = 10_000
_FORM = "Write FIRST:LAST:COUNT, as in 0:1:11, or 1e-5:1e-2:16log for even ratios."


def axis(name: str, given: object, parse: Callable[[object], Any]) -> list[Any]:
    """The distinct values in a value, a collection or a text such as 0,1e-5:1e-2:16log."""
    values: dict[Any, None] = {}
    listed = name in KEYS and KEYS[name].listed
    for count, item in enumerate(_lists(name, given) if listed else _items(name, given)):
        is_range = isinstance(item, str) and ":" in item and not (listed or _names_files(name))
        values |= dict.fromkeys(_spread(name, str(item), parse) if is_range else [parse(item)])
        if max(len(values), count + 1) > MAX_POINTS:
            raise too_many_points(f"{name} has over {MAX_POINTS} values")
    if not values:
        raise BadInput(
            f"{name} is an empty list, so there is nothing to run. Give a value or more."
        )
    return list(values)


def _names_files(name: str) -> bool:
    return name in KEYS and KEYS[name].not_files is not None


def too_many_points(what: str) -> BadInput:
    return BadInput(
        f"{what}, and a sweep takes at most {MAX_POINTS} points. Give fewer, or split the sweep."
    )


def _items(name: str, given: object) -> Iterator[object]:
    if getattr(given, "ndim", None) == 0:
        yield given.item()  # type: ignore[attr-defined]
    elif _names_files(name) and is_array(given):
        yield given
    elif isinstance(given, str):
        is_file = _names_files(name) and os.path.exists(given)  # noqa: PTH110 (pathlib's can raise)
        yield from [given] if is_file else given.split(",")
    elif isinstance(given, Iterable) and not isinstance(given, dict | bytes):
        yield from islice(given, MAX_POINTS + 1)
    else:
        yield given


def _depth(given: object) -> int:
    depth = 0
    while isinstance(given, list | tuple) and given:
        depth, given = depth + 1, given[0]
    return depth


def _lists(name: str, given: Any) -> Iterator[object]:
    """For a key whose one value is a list: texts joined by |, or a list one level deeper."""
    if isinstance(given, str):
        for text in given.split("|"):
            ranged = ":" in text and KEYS[name].parse is tables.per_species
            yield from _entry_ranges(name, text) if ranged else [text.strip()]
        return
    given = given.tolist() if hasattr(given, "tolist") else given
    if isinstance(given, list | tuple):
        given = [item.tolist() if hasattr(item, "tolist") else item for item in given]
    yield from given if _depth(given) > KEYS[name].rank else [given]


def _entry_ranges(name: str, text: str) -> Iterator[object]:
    """1,0.5:2:4,1 varies the second species' entry."""

    def parse(entry: object) -> float:
        return parse_keys([(name, [entry])])[name][0]

    entries = text.split(",")[: MAX_SPECIES + 1]
    return product(*(_spread(name, e, parse) if ":" in e else [parse(e)] for e in entries))


def _spread(name: str, text: str, parse: Callable[[object], Any]) -> list[Any]:
    shown = f"{name} = {text[:60]!r}"
    form = re.fullmatch(r"([^:]+):([^:]+):\s*(\d{1,30})\s*(log|lin|)", text.strip().lower())
    if not form:
        raise BadInput(f"{shown} is not a range. {_FORM}")
    first, last, count, log = parse(form[1]), parse(form[2]), int(form[3]), form[4] == "log"
    if not {type(first), type(last)} <= {int, float}:
        raise BadInput(f"{shown} is a range of what is not a number. List the values with commas.")
    if first > last:
        raise BadInput(f"{shown} runs backward, and a range must rise. Put the smaller end first.")
    if count == 0 or (first == last) != (count == 1):
        raise BadInput(f"{shown} is empty: a range has two ends and 2 values or more. {_FORM}")
    if count > MAX_POINTS:
        raise too_many_points(f"{shown} has {count} values")
    if log and first <= 0:
        raise BadInput(f"{shown} is logarithmic, so it must start above 0. List a 0 apart: 0,...")
    shares = (Fraction(at, count - 1) for at in range(1, count - 1))
    span = Fraction(last) - Fraction(first)
    inner = (first * (last / first) ** s if log else Fraction(first) + span * s for s in shares)
    return [first, *(parse(_tidy(value, first, last, log)) for value in inner), last]


def _tidy(value: Any, first: float, last: float, log: bool) -> float:
    """1e-4 inside a range must be the very point that a typed 1e-4 is."""
    if isinstance(first, int):
        return round(value)
    if not log and abs(value) < 1e-13 * (last - first):
        return 0.0
    return float(f"{float(value):.12g}")

"""Making the keys of species and of space agree with each other."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from rps_hpc.config.keys import KEYS
from rps_hpc.config.tables import read_dominance
from rps_hpc.errors import BadInput
from rps_hpc.model.rule_text import names_in, numbered, read_rules
from rps_hpc.model.rules import MAX_SPECIES, default_names


def settle_species(keys: dict[str, Any]) -> None:
    """Fill in what the lists imply: the number of species, their names, and rates."""
    _refuse_idle_scales(keys)
    if isinstance(keys.get("dominance"), str):
        keys["dominance"], labels = read_dominance(Path(keys["dominance"]))
        if labels:
            keys.setdefault("names", labels)
    if "rules" in keys:
        _settle_rules(keys)
    lengths = {
        name: len(keys[name]) for name, key in KEYS.items() if key.per_species and name in keys
    }
    count = keys.setdefault("species", lengths.get("names") or lengths.get("dominance") or 3)
    for name, length in lengths.items():
        if length != count:
            raise BadInput(
                f"{name} has {length} entries, but there are {count} species. "
                "Give one entry for each, or change species."
            )
    numbered(read_rules(keys.get("rules", ())), keys.get("names") or default_names(count))
    _refuse_contradictions(keys, count)


def _settle_rules(keys: dict[str, Any]) -> None:
    if "dominance" not in keys:
        # Rules stand alone, unless rates are given beside them.
        keys.update({name: 0.0 for name, key in KEYS.items() if key.reaction and name not in keys})
    used = names_in(read_rules(keys["rules"]))
    cycles = any(
        len(key.reaction.before) == 2 and keys.get(name)
        for name, key in KEYS.items()
        if key.reaction
    )
    count = (
        keys.get("species") or len(keys.get("dominance", ())) or max(len(used), 3 if cycles else 0)
    )
    if "names" not in keys and not set(used) <= set(default_names(min(count, MAX_SPECIES))):
        if not 0 < len(used) <= MAX_SPECIES:
            raise BadInput(f"rules name {len(used)} species, and the limit is {MAX_SPECIES}.")
        if len(used) == count:
            keys["names"] = used
    if "names" not in keys:
        keys.setdefault("species", max(1, count))


def _refuse_contradictions(keys: Mapping[str, Any], count: int) -> None:
    reach = keys.get("reach", 1)
    if reach > 1 and "dominance" in keys:
        raise BadInput(f"reach = {reach} and dominance each say who preys on whom. Give only one.")
    if reach > max(1, count - 1):
        raise BadInput(f"reach = {reach} is too far for {count} species. Give at most {count - 1}.")
    if (total := sum(keys.get("start_densities", ()))) > 1 + 1e-9:
        raise BadInput(f"start_densities sum to {total:g}, and the most is 1. Give lower ones.")


def _refuse_idle_scales(keys: Mapping[str, Any]) -> None:
    """A rate that is set to 0 on purpose, as in a sweep, may keep its factors."""
    stand_alone = "rules" in keys and "dominance" not in keys
    for name in keys:
        rate = KEYS[name].scales
        if rate in KEYS and rate not in keys and (stand_alone or not KEYS[rate].default):
            raise BadInput(f"{name} scales {rate}, which is 0. Give {rate} a value, or remove it.")


def settle_space(keys: dict[str, Any]) -> None:
    dimensions = keys.setdefault("dimensions", 3 if "depth" in keys else 2)
    for name, least in (("height", 2), ("depth", 3)):
        if name in keys and dimensions < least:
            raise BadInput(
                f"{name} = {keys[name]} has no meaning with dimensions = {dimensions}. Remove it."
            )
    grid = keys.get("grid", "square")
    if grid != "square" and dimensions != 2:
        raise BadInput(f"grid = {grid} is flat, but dimensions = {dimensions}. Use grid = square.")
    rows = keys.get("height", keys.get("size", 0))
    if grid == "hexagonal" and rows % 2 and keys.get("edges", "periodic") == "periodic":
        raise BadInput(
            f"A periodic hexagonal grid needs an even number of rows, and this has {rows}. "
            f"Give height = {rows + 1}."
        )

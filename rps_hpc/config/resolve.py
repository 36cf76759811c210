"""From what a user typed to a Config whose keys agree with each other."""

import os
import reprlib
from collections.abc import Collection, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any

from rps_hpc.config.consistency import settle_space
from rps_hpc.config.files import read_source
from rps_hpc.config.hints import hint_for
from rps_hpc.config.keys import KEYS
from rps_hpc.config.parts import Config
from rps_hpc.config.species import bare_lists, settle_species
from rps_hpc.config.values import parsed
from rps_hpc.errors import BadInput
from rps_hpc.model.method import TRAITS
from rps_hpc.model.movement import MOVEMENT_KEYS
from rps_hpc.model.table import Model

Source = str | os.PathLike[str] | None


def load_config(
    source: Source, overrides: Mapping[str, object], model: Model | None = None
) -> Config:
    """Read the keys of a run file or preset, with `overrides` and a `model` on top."""
    _refuse_sweep(overrides)
    given = _anchor_paths(parse_keys(overrides.items()), Path())
    stored: dict[str, Any] = {}
    if source is not None:
        raw, folder = read_keys(source)
        _refuse_sweep(raw)
        stored = _anchor_paths(parse_keys(raw.items()), folder)
        _refuse_two_movements(stored)
    spelled = None if model is None else parse_keys(model_keys(model).items())
    keys = overridden(stored, given, spelled)
    return _complete(keys, () if model is None else model.order_warnings(bare_lists(keys)))


def load_stored(keys: Mapping[str, object]) -> Config:
    """Read the keys of work that has begun, whose user has seen their warnings."""
    return load_config(None, keys).replace(warnings=())


def read_keys(source: str | os.PathLike[str]) -> tuple[dict[str, object], Path]:
    """As `read_source`, but refuse the headings of TOML, except above values by name."""
    raw, folder = read_source(source)
    for typed, table in raw.items():
        if not isinstance(table, dict):
            continue
        key = KEYS.get(spelled_key(typed))
        if key is None or not key.per_species:
            raise BadInput(f"[{typed[:40]!r}] is a table, but keys are flat. Remove that heading.")
        if stray := table.keys() & {"size", "until", "rules", "seed", *MOVEMENT_KEYS}:
            raise BadInput(
                f"{min(stray)} stands under the heading [{spelled_key(typed)}], so it is read as "
                "a species. Move that table to the end of the file."
            )
    return raw, folder


def overridden(
    stored: dict[str, Any], given: dict[str, Any], model: dict[str, Any] | None = None
) -> dict[str, Any]:
    """Put `given` keys on top. A movement, or a `model`, replaces the stored one in any form."""
    replaced = set(MOVEMENT_KEYS) if given.keys() & set(MOVEMENT_KEYS) else set()
    if model is not None:
        of_model = {name for name, key in KEYS.items() if key.part == "model"}
        if clash := given.keys() & of_model:
            raise BadInput(
                f"{min(clash)} and model each say what the species do. Put it all into the Model, "
                "or give keys alone."
            )
        replaced |= of_model
    kept = {name: value for name, value in stored.items() if name not in replaced}
    return kept | given | (model or {})


def model_keys(model: Model) -> dict[str, Any]:
    """Spell a Model out as keys, which is how a run stores it."""
    if not isinstance(model, Model):
        raise BadInput(
            f"model = {reprlib.repr(model)} is no Model. Give rps_hpc.Model(...), or the key rules."
        )
    rules = {"rules": str(model)} if model.rules else {"selection": 0, "reproduction": 0}
    return rules | {"names": model.names, "mobility_factors": model.mobilities or None}


def _refuse_sweep(keys: Mapping[str, object]) -> None:
    for name, value in keys.items():
        if name.strip().lower() in ("replicas", "clock") and value is not None:
            raise BadInput(
                f"{name} = {reprlib.repr(value)} makes this a sweep, not one run. "
                "Use rps sweep, or rps slurm with --tasks."
            )


def parse_keys(pairs: Iterable[tuple[str, object]]) -> dict[str, Any]:
    """Return the values by their keys' proper names. None stands for "not given"."""
    given = given_keys(pairs, KEYS)
    return {name: parsed(name, value, KEYS[name].parse) for name, value in given}


def given_keys(
    pairs: Iterable[tuple[str, object]], known: Collection[str]
) -> Iterator[tuple[str, object]]:
    """Yield each value but None under its proper name. Refuse unknown and repeated keys."""
    seen = set()
    for typed, value in pairs:
        if (name := spelled_key(typed)) not in known:
            hint = hint_for(typed, known) or "rps run --help lists the keys."
            raise BadInput(f"{typed[:40]!r} is not a key. {hint}")
        if name in seen:
            raise BadInput(f"{name} is given twice, once as {typed!r}. Give each key once.")
        if value is not None:
            seen.add(name)
            yield name, value


def spelled_key(typed: str) -> str:
    return typed.strip().lower().replace("-", "_")


def anchored(name: str, value: Any, folder: Path) -> Any:
    """A stored run file must name the same files from any working folder."""
    words = KEYS[name].not_files
    if words is None or not isinstance(value, str) or value in words:
        return value
    # Unlike pathlib's, this expanduser leaves an unknown ~name alone.
    return str((folder / os.path.expanduser(value)).absolute())  # noqa: PTH111


def _anchor_paths(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    return {name: anchored(name, value, folder) for name, value in keys.items()}


def _refuse_two_movements(keys: Mapping[str, Any]) -> None:
    ways = [f"{name} = {keys[name]:g}" for name in MOVEMENT_KEYS if name in keys]
    if len(ways) > 1:
        raise BadInput(f"{' and '.join(ways)} each set the movement. Give only one of them.")


def _complete(keys: dict[str, Any], warnings: tuple[str, ...]) -> Config:
    engine = keys.get("engine", KEYS["engine"].default)
    traits = TRAITS[engine]
    _refuse_two_movements(keys)
    _refuse_foreign(keys, engine)
    if traits.default_delta and not keys.keys() & set(MOVEMENT_KEYS):
        keys["delta"] = traits.default_delta
    _refuse_missing(keys, engine)
    warnings += settle_species(keys)
    settle_space(keys)
    keys.setdefault("method", traits.default_method)
    if engine in KEYS["domain"].engines:
        on_unit_square = "diffusion" in keys or "mobility" in keys
        keys.setdefault("domain", 1.0 if on_unit_square else float(keys["size"]))
    config = Config(warnings=warnings, **keys)
    return config.replace(until=config.setup.slots) if keys.get("until") == "N" else config


def _refuse_foreign(keys: Mapping[str, Any], engine: str) -> None:
    for name, value in keys.items():
        # A default changes nothing, so one file can spell them all out for any engine.
        if engine not in KEYS[name].engines and value != KEYS[name].default:
            raise BadInput(
                f"{name} = {value} has no meaning for engine = {engine}. "
                f"Remove it, or use the engine {' or '.join(KEYS[name].engines)}."
            )


def _refuse_missing(keys: Mapping[str, Any], engine: str) -> None:
    for name, key in KEYS.items():
        if key.example and engine in key.engines and name not in keys:
            raise BadInput(
                f"{name} is missing: engine = {engine} needs it. Give, say, {name} = {key.example}."
            )
    if TRAITS[engine].has_space and not keys.keys() & set(MOVEMENT_KEYS):
        raise BadInput(
            f"Movement is missing: engine = {engine} needs it. "
            f"Give one of {', '.join(MOVEMENT_KEYS)}; exchange = 0 means none."
        )

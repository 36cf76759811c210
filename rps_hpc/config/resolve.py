"""From what a user typed to a Config whose keys agree with each other."""

import os
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import replace
from difflib import get_close_matches
from pathlib import Path
from typing import Any

from rps_hpc.config.community import settle_space, settle_species
from rps_hpc.config.files import read_source
from rps_hpc.config.keys import KEYS, METHODS, PATH_KEYS, SPATIAL, SPECTRAL, Config
from rps_hpc.config.values import Broken
from rps_hpc.errors import BadInput
from rps_hpc.model.movement import MOVEMENT_KEYS

Source = str | os.PathLike[str] | None

_MU = "reproduction (Reichenbach, Rulands) or mutation (Szczesny)"
_EPSILON = (
    "exchange (Reichenbach, Rulands) or, for Szczesny's distance from the Hopf point, mutation"
)
_SYMBOLS = {
    **dict.fromkeys(("mu", "μ"), _MU),
    **dict.fromkeys(("epsilon", "eps", "ε"), _EPSILON),
    **dict.fromkeys(("sigma", "σ"), "selection"),
    **dict.fromkeys(("nu", "ν", "zeta", "ζ"), "replacement"),
    **dict.fromkeys(("beta", "β"), "reproduction"),
    "m": "mobility (Nature), capacity (Rulands) or mutation",
    "n": "capacity (Szczesny) or population (the SPDE)",
    "d": "diffusion",
    "k": "capacity",
    "l": "size",
}


def load_config(source: Source, overrides: Mapping[str, object]) -> Config:
    """Keys from a run file or preset, with `overrides` on top."""
    _refuse_sweep(overrides)
    given = parse_keys(overrides.items())
    stored: dict[str, Any] = {}
    if source is not None:
        raw, folder = read_source(source)
        _refuse_sweep(raw)
        stored = _anchor_paths(parse_keys(raw.items()), folder)
        _refuse_two_movements(stored)
    if given.keys() & set(MOVEMENT_KEYS):
        stored = {name: value for name, value in stored.items() if name not in MOVEMENT_KEYS}
    return _complete(stored | _anchor_paths(given, Path()))


def _refuse_sweep(keys: Mapping[str, object]) -> None:
    for name, value in keys.items():
        if name.strip().lower() in ("replicas", "clock") and value is not None:
            raise BadInput(
                f"{name} = {reprlib.repr(value)} makes this a sweep, not one run. "
                "Use rps sweep, or rps slurm with --tasks."
            )


def parse_keys(pairs: Iterable[tuple[str, object]]) -> dict[str, Any]:
    """Values by their keys' proper names. None stands for "not given"."""
    parsed: dict[str, Any] = {}
    for typed, value in pairs:
        if isinstance(value, dict):
            raise BadInput(f"[{typed[:40]!r}] is a table, but keys are flat. Remove that heading.")
        name = _proper_name(typed)
        if name in parsed:
            raise BadInput(f"{name} is given twice, once as {typed!r}. Give each key once.")
        if value is None:
            continue
        try:
            parsed[name] = KEYS[name].parse(value)
        except Broken as rule:
            shown = value if isinstance(value, float) else reprlib.repr(value)
            raise BadInput(f"{name} = {shown} is not allowed: it must be {rule}.") from None
    return parsed


def refuse_symbol(name: str) -> None:
    if name in _SYMBOLS:
        raise BadInput(f"{name!r} is not a key: keys are words. Use {_SYMBOLS[name]}.")


def _proper_name(typed: str) -> str:
    name = typed.strip().lower().replace("-", "_")
    if name in KEYS:
        return name
    refuse_symbol(name)
    near = get_close_matches(name[:40], KEYS, n=1, cutoff=0.5)
    way_out = f"Did you mean {near[0]}?" if near else "rps run --help lists the keys."
    raise BadInput(f"{typed[:40]!r} is not a key. {way_out}")


def anchored(name: str, value: Any, folder: Path) -> Any:
    """A stored run file must name the same files from any working folder."""
    if name not in PATH_KEYS or not isinstance(value, str) or value in PATH_KEYS[name]:
        return value
    # Unlike pathlib's, this expanduser leaves an unknown ~name alone.
    return str((folder / os.path.expanduser(value)).absolute())  # noqa: PTH111


def _anchor_paths(keys: dict[str, Any], folder: Path) -> dict[str, Any]:
    return {name: anchored(name, value, folder) for name, value in keys.items()}


def _refuse_two_movements(keys: Mapping[str, Any]) -> None:
    ways = [f"{name} = {keys[name]:g}" for name in MOVEMENT_KEYS if name in keys]
    if len(ways) > 1:
        raise BadInput(f"{' and '.join(ways)} each set the movement. Give only one of them.")


def _complete(keys: dict[str, Any]) -> Config:
    engine = keys.get("engine", Config.engine)
    _refuse_two_movements(keys)
    _refuse_foreign(keys, engine)
    if engine == "cgle" and not keys.keys() & set(MOVEMENT_KEYS):
        keys["delta"] = 1.0
    _refuse_missing(keys, engine)
    settle_species(keys)
    settle_space(keys)
    if engine in METHODS and keys.setdefault("method", METHODS[engine][0]) not in METHODS[engine]:
        raise BadInput(
            f"method = {keys['method']} is not a method of engine = {engine}. "
            f"Use {' or '.join(METHODS[engine])}."
        )
    if engine in SPECTRAL:
        on_unit_square = "diffusion" in keys or "mobility" in keys
        keys.setdefault("domain", 1.0 if on_unit_square else float(keys["size"]))
    config = Config(**keys)
    return replace(config, until=config.slots) if keys.get("until") == "N" else config


def _refuse_foreign(keys: Mapping[str, Any], engine: str) -> None:
    for name, value in keys.items():
        # A default changes nothing, so one file can spell them all out for any engine.
        if engine not in KEYS[name].engines and value != getattr(Config, name):
            raise BadInput(
                f"{name} = {value} has no meaning for engine = {engine}. "
                f"Remove it, or use the engine {' or '.join(KEYS[name].engines)}."
            )


def _refuse_missing(keys: Mapping[str, Any], engine: str) -> None:
    for name, example in (("size", 512), ("capacity", 64), ("population", "1e6")):
        if engine in KEYS[name].engines and name not in keys:
            raise BadInput(
                f"{name} is missing: engine = {engine} needs it. Give, say, {name} = {example}."
            )
    if engine in SPATIAL and not keys.keys() & set(MOVEMENT_KEYS):
        raise BadInput(
            f"Movement is missing: engine = {engine} needs it. "
            f"Give one of {', '.join(MOVEMENT_KEYS)}; exchange = 0 means none."
        )

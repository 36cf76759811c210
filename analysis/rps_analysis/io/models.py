"""The properties of the model of a run that was stored without them."""

from collections.abc import Mapping
from string import ascii_uppercase
from typing import Any

_PAPERS_RATES = ("selection", "reproduction", "replacement", "mutation")


def model_from_keys(config: Mapping[str, Any], theory: Mapping[str, Any]) -> dict[str, Any]:
    """What the keys tell of the model, with None for what they do not.

    Only the papers' model has predictions, however its keys spell it.
    """
    names = list(map(str, config.get("names") or ascii_uppercase[: config.get("species", 3)]))
    equal = all(len(set(value)) == 1 for key, value in config.items() if key.endswith("_factors"))
    plain = config.get("reach", 1) == 1 and not config.keys() & {"rules", "dominance"}
    is_cycle = len(names) == 3 and (bool(theory) or (equal and plain))
    return {
        "names": names,
        "species": len(names),
        "cyclic": True if is_cycle else None,
        "direction": 1 if is_cycle else None,
        "papers_rates": {key: config.get(key, 0.0) for key in _PAPERS_RATES} if theory else None,
        "can_return": None,
        "fastest_rate": None if "rules" in config else _fastest_rate(config),
        "mobilities": None,
    }


def _fastest_rate(config: Mapping[str, Any]) -> float:
    def rate(key: str) -> float:
        return config.get(key, 0) * max(config.get(f"{key}_factors", [1]))

    strongest = max(map(max, config.get("dominance", [[1]])))
    predation = strongest * (rate("selection") + rate("replacement"))
    mutation = rate("mutation") * config.get("species", 3)
    return max(predation, rate("reproduction"), rate("death"), mutation)

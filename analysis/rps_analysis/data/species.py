"""Who lives in a run, as far as its stored keys tell."""

from collections.abc import Mapping
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

from rps_analysis.errors import BadInput

_PAPERS_NAMES = ("rock", "scissors", "paper")


@dataclass(frozen=True)
class Community:
    names: tuple[str, ...] = ("A", "B", "C")
    #: Whether they are three equal species, each preying on the next.
    cyclic: bool = True

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_named(self) -> bool:
        return self.names != tuple(ascii_uppercase[: len(self)])

    @property
    def why_not_cycle(self) -> str | None:
        """How they differ from three equal species in a cycle."""
        if len(self) != 3:
            return f"has {len(self)} species"
        return None if self.cyclic else "has rates or rules of its own"

    # The released name.
    oddity = why_not_cycle

    def index(self, species: int | str) -> int:
        """From a name, in any case, or a number from 1."""
        typed, lowered = str(species), [name.lower() for name in self.names]
        if typed in self.names:
            return self.names.index(typed)
        usual = _PAPERS_NAMES if self.cyclic and not self.is_named else ()
        for names in (lowered, [str(number + 1) for number in range(len(self))], usual):
            if typed.lower() in names:
                return names.index(typed.lower())
        known = ", ".join(usual or self.names)
        raise BadInput(f"{species!r} is not a species. Use 1 to {len(self)}, or {known}.")


def community_of(config: Mapping[str, Any], theory: Mapping[str, Any]) -> Community:
    """Only the papers' model has predictions, however its keys spell it."""
    names = tuple(map(str, config.get("names") or ascii_uppercase[: config.get("species", 3)]))
    equal = all(len(set(value)) == 1 for key, value in config.items() if key.endswith("_factors"))
    plain = config.get("reach", 1) == 1 and not config.keys() & {"rules", "dominance"}
    return Community(names, len(names) == 3 and (bool(theory) or (equal and plain)))


def fastest_rate(config: Mapping[str, Any]) -> float:
    """Of any one encounter. It stands in for the highest frequency where there is no theory."""

    def rate(key: str) -> float:
        return config.get(key, 0) * max(config.get(f"{key}_factors", [1]))

    strongest = max(map(max, config.get("dominance", [[1]])))
    hunting = strongest * (rate("selection") + rate("replacement"))
    own = sum(float(rule.rpartition("@")[2]) for rule in config.get("rules", ()))
    mutating = rate("mutation") * config.get("species", 3)
    return own + max(hunting, rate("reproduction"), rate("death"), mutating)

"""What is declared with each key. Code asks these traits, and keeps no lists of keys."""

from dataclasses import dataclass
from typing import Any, Literal

from rps_hpc.config import tables, values
from rps_hpc.config.grids import grid_values
from rps_hpc.model.food_webs import Reaction, Role
from rps_hpc.model.method import TRAITS

ENGINES = tuple(TRAITS)
SPATIAL = tuple(name for name, traits in TRAITS.items() if traits.has_space)
STOCHASTIC = tuple(name for name, traits in TRAITS.items() if traits.has_individuals)
SPECTRAL = tuple(name for name in SPATIAL if name not in STOCHASTIC)
OF_SPECIES = tuple(name for name, traits in TRAITS.items() if traits.has_species)
OF_MOVING_SPECIES = tuple(name for name in OF_SPECIES if name in SPATIAL)

#: The frozen object that a key goes into. "launch" is the part of Output that no sweep varies.
Part = Literal["model", "space", "movement", "method", "initial", "output", "launch"]


@dataclass(frozen=True)
class Key:
    part: Part
    parse: values.Parser
    meaning: str
    default: Any = None
    #: The engines that take it.
    engines: tuple[str, ...] = ENGINES
    #: If those engines need it: a value to suggest.
    example: str | None = None
    #: 1 if one value is a list, and 2 if it is a matrix.
    rank: int = 0
    #: Whether that list has an entry for each species.
    per_species: bool = False
    #: If it may name a file: the words that do not.
    not_files: tuple[str, ...] | None = None
    #: Whether `Simulation.set_rates` may change it.
    is_rate: bool = False
    #: Whether its value enters the seeds of a sweep, beside the model, the space and the start.
    #: Marking one more key changes all those seeds.
    seeds: bool = False
    #: Whether a sweep's results are the same at any value of it.
    inert: bool = False
    #: The rules that its value is the rate of.
    reaction: Reaction | None = None
    #: The rate that it multiplies, for each species or from place to place.
    scales: str | None = None

    @property
    def listed(self) -> bool:
        return self.rank > 0


def reaction_key(
    before: tuple[Role, ...],
    after: tuple[Role, ...],
    meaning: str,
    default: float = 0.0,
    engines: tuple[str, ...] = OF_SPECIES,
) -> Key:
    traits: dict[str, Any] = {"is_rate": True, "reaction": Reaction(before, after)}
    return Key("model", values.non_negative, meaning, default, engines, **traits)


def factors_key(rate: str, engines: tuple[str, ...] = OF_SPECIES) -> Key:
    traits: dict[str, Any] = {"rank": 1, "per_species": True, "is_rate": True, "scales": rate}
    meaning = f"a factor on {rate} for each species"
    return Key("model", tables.per_species, meaning, None, engines, **traits)


def map_key(rate: str) -> Key:
    meaning = f"an array, a file or an image that scales {rate} from place to place"
    return Key("space", grid_values(), meaning, None, STOCHASTIC, not_files=(), scales=rate)


def movement_key(meaning: str, engines: tuple[str, ...] = SPATIAL) -> Key:
    return Key("movement", values.non_negative, meaning, None, engines, is_rate=True)

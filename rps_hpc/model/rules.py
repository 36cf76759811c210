"""A model as data: states, and the rules that change them. State 0 is a vacancy."""

from dataclasses import dataclass, field
from itertools import permutations

from rps_hpc.model.movement import Movement

MAX_SPECIES = 15


def default_names(species: int) -> tuple[str, ...]:
    return tuple("ABCDEFGHIJKLMNO"[:species])


@dataclass(frozen=True)
class Rule:
    """`before` becomes `after`: one slot, or an ordered pair of them.

    The rate is that of the rate equations: events per slot are `rate` times the product
    of the densities of `before`. `process` is the key that it came from, by which maps find it.
    """

    before: tuple[int, ...]
    after: tuple[int, ...]
    rate: float
    process: str = field(default="rules", compare=False)


@dataclass(frozen=True, kw_only=True)
class Model:
    """Species 1 to `species`, their reactions, and factors on their movement (none: all 1)."""

    species: int
    rules: tuple[Rule, ...]
    mobilities: tuple[float, ...] = ()

    def swap_rate(self, a: int, b: int, movement: Movement) -> float:
        """As a diffusion constant. Two individuals swap at the mean of their mobilities."""
        own = [self.mobilities[state - 1] if self.mobilities else 1.0 for state in (a, b) if state]
        delta = movement.delta if len(own) == 2 else movement.delta_hopping
        return delta * (sum(own) / max(1, len(own)))

    @property
    def states(self) -> int:
        return self.species + 1


@dataclass(frozen=True, kw_only=True)
class Rates:
    """The papers' model: three species, each preying on the next."""

    selection: float = 1.0
    reproduction: float = 1.0
    replacement: float = 0.0
    mutation: float = 0.0

    @property
    def model(self) -> Model:
        rules = [Rule((a,), (b,), self.mutation) for a, b in permutations((1, 2, 3), 2)]
        for hunter in (1, 2, 3):
            prey = hunter % 3 + 1
            rules += [
                Rule((hunter, prey), (hunter, 0), self.selection),
                Rule((hunter, 0), (hunter, hunter), self.reproduction),
                Rule((hunter, prey), (hunter, hunter), self.replacement),
            ]
        return Model(species=3, rules=tuple(rule for rule in rules if rule.rate > 0))

    @property
    def total(self) -> float:
        """Reaction attempts per slot and unit time in the papers' sampling."""
        return self.selection + self.reproduction + self.replacement + 2 * self.mutation

    @property
    def start_density(self) -> float:
        """Each species' share of a random start: the coexistence point s* = μ/(3μ + σ)."""
        if self.selection == 0:
            return 1 / 3
        # Without reproduction s* is 0, and nobody wants an empty start.
        return 1 / (3 + self.selection / self.reproduction) if self.reproduction else 1 / 4

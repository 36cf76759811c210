"""A model as data: states, and the rules that change them. State 0 is a vacancy."""

from collections.abc import Collection
from dataclasses import dataclass
from itertools import permutations


@dataclass(frozen=True)
class Rule:
    """`before` becomes `after`: one slot, or an ordered pair of them.

    The rate is that of the rate equations: events per slot are `rate` times the product
    of the densities of `before`.
    """

    before: tuple[int, ...]
    after: tuple[int, ...]
    rate: float


@dataclass(frozen=True, kw_only=True)
class Model:
    """Species 1 to `species`, and their reactions."""

    species: int
    rules: tuple[Rule, ...]

    @property
    def states(self) -> int:
        return self.species + 1

    def can_react(self, pairs: Collection[tuple[int, int]]) -> bool:
        """Whether any rule applies, given every pair of states that is in contact."""
        seen = {*pairs, *((b, a) for a, b in pairs), *((a,) for pair in pairs for a in pair)}
        return any(rule.before in seen for rule in self.rules)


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

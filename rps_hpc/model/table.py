"""A model: one sorted, merged table of rules, and the properties that follow from it."""

import math
import reprlib
import warnings
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import permutations
from numbers import Integral, Real
from typing import Any

from rps_hpc.errors import BadInput
from rps_hpc.model import naming, rule_text
from rps_hpc.model.movement import Movement
from rps_hpc.model.rule_text import NAME, as_name, as_text, names_in, numbered, read_rules
from rps_hpc.model.rules import MAX_SPECIES, Rule, canonical, default_names


@dataclass(frozen=True, init=False)
class Model:
    """Species and their reactions, to give as `model=` to `run`, `sweep` or `Simulation`.

    The rules are sorted and merged, so models that mean the same are equal, however they were
    written.

    Args:
        rules: Reactions, each a text such as "A + B -> A + 0 @ 1.5" or a `Rule`. One text may
            hold several, on separate lines or between semicolons. A vacancy is 0, or a word
            such as "empty".
        names: The names of the species, in the order of their numbers. By default, single letters
            come in alphabetical order, and longer names in the order in which they appear.
        species: The number of species. It is needed only if no rule or name shows it.
        mobilities: A factor on the movement of each species, in their order or in a dict by
            name. By default it is 1.

    Raises:
        BadInput: If a rule is malformed, or the arguments disagree about the species.
    """

    rules: tuple[Rule, ...]
    names: tuple[str, ...] = field(compare=False)
    species: int
    mobilities: tuple[float, ...]

    def __init__(
        self,
        rules: str | Iterable[str | Rule],
        *,
        names: Sequence[str] | None = None,
        species: int | None = None,
        mobilities: Iterable[float] | Mapping[str, float] = (),
    ) -> None:
        given = [rules] if isinstance(rules, str | Rule) else list(rules)
        written = read_rules("\n".join(rule for rule in given if isinstance(rule, str)))
        built = [_checked(rule) for rule in given if not isinstance(rule, str)]
        highest = max((max(*rule.before, *rule.after) for rule in built), default=0)
        counted = names_in(written) if len(names_in(written)) == species else ()
        written = rule_text.with_vacancies(written, counted if names is None else list(names))
        typed_order = rule_text.appearance(written) if names is None else ()
        names = _checked_names(names, species, names_in(written), highest)
        values = {
            "rules": canonical([*numbered(written, names), *built]),
            "names": names,
            "species": len(names),
            "mobilities": _checked_mobilities(mobilities, names),
            "_typed_order": typed_order,
        }
        vars(self).update(values)
        if not isinstance(mobilities, Mapping):
            for warning in self.order_warnings({"mobilities": self.mobilities}):
                warnings.warn(warning, stacklevel=2)

    def order_warnings(self, lists: Mapping[str, Sequence[Any]]) -> tuple[str, ...]:
        """Return a warning for each of these lists whose author may expect another order.

        Args:
            lists: A value for each species, under the name of each key.
        """
        return tuple(naming.order_warnings(lists, self.names, vars(self).get("_typed_order", ())))

    def __str__(self) -> str:
        return "\n".join(as_text(rule, self.names) for rule in self.rules)

    @property
    def states(self) -> int:
        """The number of states that a slot can have: the species, and a vacancy."""
        return self.species + 1

    @cached_property
    def _unmapped(self) -> tuple[Rule, ...]:
        """The rules where every map is 1."""
        if not any(rule.map for rule in self.rules):
            return self.rules
        return canonical(rule._replace(map=None) for rule in self.rules)

    @cached_property
    def papers_rates(self) -> "Rates | None":
        """The papers' four rates if they say all about this model but for maps, and else None."""
        if self.species != 3 or self.mobilities:
            return None
        rate = {(rule.before, rule.after): rule.rate for rule in self._unmapped}
        rates = Rates(
            selection=rate.get(((1, 2), (1, 0)), 0.0),
            reproduction=rate.get(((1, 0), (1, 1)), 0.0),
            replacement=rate.get(((1, 2), (1, 1)), 0.0),
            mutation=rate.get(((1,), (2,)), 0.0),
        )
        return rates if canonical(rates.rules) == self._unmapped else None

    @property
    def is_cyclic(self) -> bool:
        """Whether the model stays the same when each species takes the place of the next."""

        def shifted(states: tuple[int, ...]) -> tuple[int, ...]:
            return tuple(state % self.species + 1 if state else 0 for state in states)

        turned = (Rule(shifted(r.before), shifted(r.after), r.rate) for r in self._unmapped)
        return canonical(turned) == self._unmapped and len(set(self.mobilities)) <= 1

    @property
    def direction(self) -> int:
        """1 if each species preys on just the next one, -1 if on just the one before, else 0."""
        pairs = [rule for rule in self.rules if len(rule.before) == 2 and 0 not in rule.before]
        hunts = {rule.before for rule in pairs if rule.after[0] == rule.before[0]}
        for step in (1, -1):
            if hunts == {(i + 1, (i + step) % self.species + 1) for i in range(self.species)}:
                return step
        return 0

    @property
    def can_return(self) -> bool:
        """Whether a rule, such as mutation, can bring back a species that has died out."""
        return any(set(rule.after) - {0, *rule.before} for rule in self.rules)

    @property
    def fastest_rate(self) -> float:
        """The highest total rate of the rules of any one slot, or of any one ordered pair."""
        totals: dict[tuple[int, ...], float] = defaultdict(float)
        for rule in self.rules:
            totals[rule.before] += rule.rate
        return max(totals.values(), default=0.0)

    def swap_rate(self, a: int, b: int, movement: Movement) -> float:
        """Return how fast states `a` and `b` swap places, as a diffusion constant.

        Two individuals swap at the mean of their mobilities.
        """
        own = [self.mobilities[state - 1] if self.mobilities else 1.0 for state in (a, b) if state]
        delta = movement.delta if len(own) == 2 else movement.delta_hopping
        return delta * (sum(own) / max(1, len(own)))

    def properties(self) -> dict[str, Any]:
        """Return what a run stores about its model beside the rules, ready for JSON."""
        return {
            "names": list(self.names),
            "species": self.species,
            "cyclic": self.is_cyclic,
            "direction": self.direction,
            "papers_rates": asdict(self.papers_rates) if self.papers_rates else None,
            "can_return": self.can_return,
            "fastest_rate": self.fastest_rate,
            "mobilities": list(self.mobilities),
        }


@dataclass(frozen=True, kw_only=True)
class Rates:
    """The papers' model: three equal species, each preying on the next."""

    selection: float = 1.0
    reproduction: float = 1.0
    replacement: float = 0.0
    mutation: float = 0.0

    @property
    def rules(self) -> list[Rule]:
        rules = [Rule((a,), (b,), self.mutation) for a, b in permutations((1, 2, 3), 2)]
        for hunter, prey in ((1, 2), (2, 3), (3, 1)):
            rules += [
                Rule((hunter, prey), (hunter, 0), self.selection),
                Rule((hunter, 0), (hunter, hunter), self.reproduction),
                Rule((hunter, prey), (hunter, hunter), self.replacement),
            ]
        return rules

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


def _is_rate(number: object) -> bool:
    return isinstance(number, Real) and 0 <= float(number) < math.inf


def _checked(rule: Rule) -> Rule:
    """Return the rule in plain Python types, as numpy's would not survive being stored."""
    try:
        states = (*rule.before, *rule.after)
        whole = all(isinstance(s, Integral) and 0 <= int(s) <= MAX_SPECIES for s in states)
        if whole and len(rule.before) == len(rule.after) in (1, 2) and _is_rate(rule.rate):
            before, after = tuple(map(int, rule.before)), tuple(map(int, rule.after))
            return Rule(before, after, float(rule.rate), rule.map)
    except (AttributeError, TypeError):
        pass
    raise BadInput(
        f"{rule!r:.80} is no rule: it must turn one or two states from 0 to {MAX_SPECIES} into as "
        "many, at a finite rate of 0 or more. Write it as Rule((1, 2), (1, 0), 1.5), or as text."
    )


def _checked_names(
    names: Sequence[str] | None, species: int | None, written: tuple[str, ...], highest: int
) -> tuple[str, ...]:
    """The rules use the `written` names, and numbers up to `highest`."""
    count = species
    if count is None:
        count = max(len(written), highest, 1) if names is None else len(names)
    if not isinstance(count, Integral) or not max(1, highest) <= count <= MAX_SPECIES:
        raise BadInput(
            f"A model of {count!r} species is not allowed: it must have from {max(1, highest)} to "
            f"{MAX_SPECIES}, which includes all that its rules use. Correct species or the rules."
        )
    if names is None:
        letters = default_names(count)
        return letters if set(written) <= set(letters) or len(written) != count else written
    names = [as_name(name) if isinstance(name, str) else name for name in names]
    words = all(isinstance(name, str) and NAME.fullmatch(name) for name in names)
    if not (words and len(set(names)) == len(names) == count):
        raise BadInput(
            f"names = {reprlib.repr(names)} is not allowed: it must be a list of {count} different "
            "words, each beginning with a letter. Correct it, or species."
        )
    return tuple(map(str, names))


def _checked_mobilities(
    given: Iterable[float] | Mapping[str, float], names: tuple[str, ...]
) -> tuple[float, ...]:
    if isinstance(given, Mapping):
        entries = [(as_name(str(name)), factor) for name, factor in given.items()]
        given = naming.in_order("mobilities", entries, names, 1.0)
    factors, species = tuple(given), len(names)
    if len(factors) not in (0, species) or not all(map(_is_rate, factors)):
        raise BadInput(
            f"mobilities = {reprlib.repr(factors)} is not allowed: it must be {species} finite "
            "numbers, 0 or more. Give one for each species."
        )
    return () if set(factors) == {1} else tuple(map(float, factors))

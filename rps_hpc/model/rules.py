"""Reaction rules, and the one form in which any list of them is kept."""

import math
from collections import defaultdict
from collections.abc import Iterable
from fractions import Fraction
from typing import NamedTuple

MAX_SPECIES = 15
# Far beyond any use, and far enough from overflow that products of values stay finite.
LARGEST, SMALLEST = 1e30, 1e-30


class Rule(NamedTuple):
    """One reaction, of one slot or of two. `Rule((1, 2), (1, 0), 1.5)` lets species 1 kill 2.

    Attributes:
        before: The states of the slots. 0 is a vacancy, and species count from 1.
        after: The states that the same slots take.
        rate: Events per slot and unit time, divided by the densities of `before`. It is the
            constant of the rate equations.
        map: The key of a map that scales the rate from place to place. Only keys set this.
    """

    before: tuple[int, ...]
    after: tuple[int, ...]
    rate: float
    map: str | None = None


def default_names(species: int) -> tuple[str, ...]:
    return tuple("ABCDEFGHIJKLMNO"[:species])


def product_as_typed(*numbers: float) -> float:
    """Multiply as decimals, so that 0.1 times 3 is the very number that a typed 0.3 is."""
    factors = [number for number in numbers if number != 1]
    if len(factors) < 2 or 0 in factors:
        return float(math.prod(factors))
    return float(math.prod(Fraction(repr(factor)) for factor in factors))


def canonical(rules: Iterable[Rule]) -> tuple[Rule, ...]:
    """Turn each pair the same way round, add up rules that do the same, and sort them."""
    rates: dict[Rule, list[float]] = defaultdict(list)
    for rule in rules:
        if rule.rate > 0 and rule.before != rule.after:
            rates[_actor_first(rule)].append(rule.rate)
    merged = (rule._replace(rate=_sum_as_typed(each)) for rule, each in rates.items())
    return tuple(sorted(merged, key=_place))


def _sum_as_typed(rates: list[float]) -> float:
    return rates[0] if len(rates) == 1 else float(sum(Fraction(repr(rate)) for rate in rates))


def _actor_first(rule: Rule) -> Rule:
    """A pair reacts in either order. Put the slot that stays as it is first, and a vacancy last."""

    def rank(way: Rule) -> tuple[object, ...]:
        return way.before[0] != way.after[0], way.before[0] == 0, way.before, way.after

    as_given = Rule(rule.before, rule.after, 0.0, rule.map)
    mirrored = Rule(rule.before[::-1], rule.after[::-1], 0.0, rule.map)
    return min(as_given, mirrored, key=rank)


def _place(rule: Rule) -> tuple[object, ...]:
    """Mutations, then pairs, then deaths. Which trajectory a seed gives depends on this order."""
    group = 1
    if len(rule.before) == 1:
        group = 2 if rule.after == (0,) else 0
    return group, rule.before[0], rule.after, rule.before, rule.map or ""

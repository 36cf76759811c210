"""What can become of a pair of slots, and how fast. All engines with individuals start here."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from fractions import Fraction
from itertools import combinations, product
from typing import NamedTuple

from rps_hpc.engines.base import shared_by_replicas
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space

#: In place of the second state of a pair: the rule is for the first slot alone.
ANY = -1
Pair = tuple[int, int]


class MapScale(NamedTuple):
    """The map that scales a rate, counted from 1; 0 is none.

    It is averaged over the pair, with `weight`/2 on the first slot and the rest on the second.
    """

    map: int = 0
    weight: int = 1

    def mirrored(self) -> "MapScale":
        return MapScale(self.map, 2 - self.weight)


class Transition(NamedTuple):
    """Two given slots in the states `before` take the states `after` at this rate.

    They also do so with their places exchanged, which is not listed.
    """

    before: Pair
    after: Pair
    rate: Fraction
    scale: MapScale = MapScale()

    def mirrored(self) -> "Transition":
        return Transition(self.before[::-1], self.after[::-1], self.rate, self.scale.mirrored())

    @property
    def is_swap(self) -> bool:
        return self.after == self.before[::-1]


#: For each ordered pair of states, the rate of each new pair with its MapScale.
PairRates = dict[Pair, dict[tuple[Pair, MapScale], Fraction]]


def has_walls(space: Space) -> bool:
    """Return whether some bonds lead to sites that do not exist."""
    return space.edges != "periodic" or space.habitat is not None


def state_count(setup: Setup) -> int:
    """Return the number of states: a vacancy, the species, and then a wall if there is any."""
    return setup.model.states + has_walls(setup.space)


def _scale(space: Space, key: str | None, weight: int) -> MapScale:
    return MapScale(space.maps.index(key) + 1, weight) if key in space.maps else MapScale()


@shared_by_replicas
def reactions(setup: Setup) -> list[Transition]:
    """Return the reactions: across a bond of a lattice, or between two slots of one patch.

    A rule for one slot is shared out over that slot's partners, walls included.
    """
    space, found = setup.space, []
    partners = space.capacity - 1 or space.neighbours
    # With pairing = any, a slot is its own partner once in K, and then nothing happens.
    pair_partners = partners + (setup.method.options.get("pairing") == "any")
    for rule in setup.model.rules:
        rate, (a, *b), (c, *d) = Fraction(rule.rate), rule.before, rule.after
        if not b:
            found.append(
                Transition((a, ANY), (c, ANY), rate / partners, _scale(space, rule.map, 2))
            )
        elif space.capacity == 1 or (a, *b) != (*d, c):
            scale = _scale(space, rule.map, 1)
            found.append(Transition((a, b[0]), (c, d[0]), rate / pair_partners, scale))
    return found


@shared_by_replicas
def moves(setup: Setup) -> list[Transition]:
    """Return the swaps across a bond, and the hops out through absorbing edges."""
    model, space, wall, found = setup.model, setup.space, setup.model.states, []
    for a, b in combinations(range(wall + (space.edges == "absorbing")), 2):
        rate = Fraction(space.bond_rate(model.swap_rate(a, b % wall, setup.movement)))
        after, weight = ((0, wall), 2) if b == wall else ((b, a), 1)
        if rate and after != (a, b):
            scale = _scale(space, "mobility_map", weight)
            found.append(Transition((a, b), after, rate / space.capacity, scale))
    return found


def common_swap_rate(setup: Setup) -> Fraction:
    """Return the rate at which all unlike states swap at least."""
    rates = [move.rate for move in moves(setup) if move.is_swap]
    return min(rates) if len(rates) == setup.model.states * setup.model.species // 2 else Fraction()


def both_ways(transitions: Iterable[Transition]) -> list[Transition]:
    """Return each transition followed by its mirror image."""
    return [way for each in transitions for way in (each, each.mirrored())]


def _with_partners(transitions: Iterable[Transition], states: int) -> Iterator[Transition]:
    for each in transitions:
        if each.before[1] != ANY:
            yield each
            continue
        for other in range(states):
            yield each._replace(before=(each.before[0], other), after=(each.after[0], other))


def by_pair(transitions: Iterable[Transition], states: int) -> PairRates:
    """List all that can happen to each pair of states, whichever of its slots acts."""
    rates: PairRates = {(a, b): defaultdict(Fraction) for a, b in product(range(states), repeat=2)}
    for each in both_ways(_with_partners(transitions, states)):
        rates[each.before][each.after, each.scale] += each.rate
    return rates


def attempt_rate(transitions: Iterable[Transition]) -> Fraction:
    """Return the total rate of the most active pair of states, which update attempts must have."""
    alone: dict[int, Fraction] = defaultdict(Fraction)
    together: dict[Pair, Fraction] = defaultdict(Fraction)
    for each in transitions:
        a, b = each.before
        if b == ANY:
            alone[a] += each.rate
        else:
            together[min(a, b), max(a, b)] += 2 * each.rate if a == b else each.rate
    totals = [rate + alone.get(a, 0) + alone.get(b, 0) for (a, b), rate in together.items()]
    return max([*totals, *(2 * rate for rate in alone.values())], default=Fraction())

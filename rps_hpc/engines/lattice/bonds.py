"""A model as the rates at which the pair of states on one bond can change."""

from collections import defaultdict
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.model.rules import MAX_SPECIES
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space

#: The state of a site that does not exist: beyond an edge, or outside the habitat.
WALL = MAX_SPECIES + 1
STATES = WALL + 1
Pair = tuple[int, int]


class BondOutcome(NamedTuple):
    """The new states of a bond's two sites, and the map (counted from 1) that scales the rate.

    The map is averaged over the bond, with `weight`/2 on the first site and the rest on the second.
    """

    first: int
    second: int
    map: int = 0
    weight: int = 1


BondRates = dict[Pair, dict[BondOutcome, Fraction]]


def has_walls(space: Space) -> bool:
    """Return whether some bonds lead to sites that do not exist."""
    return space.edges != "periodic" or space.habitat is not None


def bond_rates(setup: Setup, *, swaps: bool = True) -> BondRates:
    """Return the exact rate of each outcome of each pair of states, with or without `swaps`.

    A rule for one site is shared out over that site's bonds, those to walls included.
    """
    model, space, real = setup.model, setup.space, range(setup.model.states)
    states = [*real, WALL] if has_walls(space) else list(real)
    rates: BondRates = {(a, b): defaultdict(Fraction) for a, b in product(states, repeat=2)}
    maps = {key: number for number, key in enumerate(space.maps, 1)}

    def add(before: Pair, after: Pair, rate: Fraction, map_key: str | None, alone: bool) -> None:
        scale = maps.get(map_key or "", 0)
        weight = 2 if alone and scale else 1
        if rate and before != after:
            rates[before][BondOutcome(*after, scale, weight)] += rate
            rates[before[::-1]][BondOutcome(*after[::-1], scale, 2 - weight)] += rate

    for rule in model.rules:
        rate = Fraction(rule.rate) / space.neighbours
        a, alone = rule.before[0], len(rule.before) == 1
        for b in states if alone else rule.before[1:]:
            add((a, b), (rule.after[0], b if alone else rule.after[1]), rate, rule.map, alone)
    for a, b in product(real, states if swaps else ()):
        rate = Fraction(space.bond_rate(model.swap_rate(a, b % WALL, setup.movement)))
        if a < b < WALL:
            add((a, b), (b, a), rate, "mobility_map", False)
        elif b == WALL and space.edges == "absorbing":
            add((a, b), (0, b), rate, "mobility_map", True)
    return rates


def attempt_rate(rates: BondRates) -> Fraction:
    """Return the rate of update attempts on a bond, which is that of the most active pair."""
    return max(sum(ways.values(), Fraction()) for ways in rates.values())


def active_pairs(rates: BondRates) -> dict[tuple[int, int], NDArray[np.bool_]]:
    """Return, for each map and `weight`, a table of the pairs that some outcome can change."""
    active: dict[tuple[int, int], NDArray[np.bool_]] = {(0, 1): np.zeros((STATES, STATES), bool)}
    for pair, ways in rates.items():
        for outcome in ways:
            active.setdefault((outcome.map, outcome.weight), np.zeros((STATES, STATES), bool))
            active[outcome.map, outcome.weight][pair] = True
    return active

"""A model as seen from one bond."""

from collections import defaultdict
from fractions import Fraction
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.model.rules import MAX_SPECIES
from rps_hpc.model.setup import Setup

#: The state of a site that does not exist: beyond an edge, or outside the habitat.
WALL = MAX_SPECIES + 1
STATES = WALL + 1
Pair = tuple[int, int]


class Outcome(NamedTuple):
    """A map, counted from 1, may scale it. The first site has `halves` of 2 in that say."""

    first: int
    second: int
    map: int = 0
    halves: int = 1


BondRates = dict[Pair, dict[Outcome, Fraction]]


def has_walls(setup: Setup) -> bool:
    return setup.space.edges != "periodic" or setup.space.habitat is not None


def bond_rates(setup: Setup, *, swaps: bool = True) -> BondRates:
    """A rule for one site is shared out over that site's bonds, those to walls included."""
    model, space, real = setup.model, setup.space, range(setup.model.states)
    states = [*real, WALL] if has_walls(setup) else list(real)
    rates: BondRates = {(a, b): defaultdict(Fraction) for a, b in product(states, repeat=2)}
    maps = {key: number for number, key in enumerate(setup.space.maps, 1)}

    def add(before: Pair, after: Pair, rate: Fraction, map_key: str | None, alone: bool) -> None:
        scale = maps.get(map_key or "", 0)
        halves = 2 if alone and scale else 1
        if rate and before != after:
            rates[before][Outcome(*after, scale, halves)] += rate
            rates[before[::-1]][Outcome(*after[::-1], scale, 2 - halves)] += rate

    for rule in model.rules:
        rate, a, alone = (
            Fraction(rule.rate) / space.neighbours,
            rule.before[0],
            len(rule.before) == 1,
        )
        for b in states if alone else rule.before[1:]:
            add((a, b), (rule.after[0], b if alone else rule.after[1]), rate, rule.map, alone)
    for a, b in product(real, states if swaps else ()):
        rate = Fraction(space.bond_rate(model.swap_rate(a, b % WALL, setup.movement)))
        if a < b < WALL:
            add((a, b), (b, a), rate, "mobility_map", False)
        elif b == WALL and setup.space.edges == "absorbing":
            add((a, b), (0, b), rate, "mobility_map", True)
    return rates


def visit_rate(rates: BondRates) -> Fraction:
    """That of the most active pair."""
    return max(sum(ways.values(), Fraction()) for ways in rates.values())


def active_pairs(rates: BondRates) -> dict[tuple[int, int], NDArray[np.bool_]]:
    """For each map and its `halves`, the pairs that something can change."""
    active: dict[tuple[int, int], NDArray[np.bool_]] = {(0, 1): np.zeros((STATES, STATES), bool)}
    for pair, ways in rates.items():
        for outcome in ways:
            active.setdefault((outcome.map, outcome.halves), np.zeros((STATES, STATES), bool))
            active[outcome.map, outcome.halves][pair] = True
    return active

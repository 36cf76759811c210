"""Any model as a table: what can become of two slots, in one patch or across a bond."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.model.rules import Rule
from rps_hpc.model.setup import Setup

INSIDE, ACROSS = 0, 1
NO_MAP = -1


class Outcomes(NamedTuple):
    """The outcomes of each pair of states. The state after the last is a wall, or missing patch."""

    #: Attempts per slot and unit time, in a patch and on a bond: those of the most active pair.
    inside: float
    across: float
    #: By INSIDE or ACROSS and the two states: the first outcome, and the one past the last.
    spans: NDArray[np.int64]
    rates: NDArray[np.float64]
    #: For each outcome: the two new states, and the number of the map that scales it.
    effects: NDArray[np.int64]


def _reactions(setup: Setup) -> Iterator[Rule]:
    """Yield the reactions as rules for two different slots, of which a patch has K(K - 1) pairs."""
    model, capacity = setup.model, setup.space.capacity
    slower = 1.0 if setup.method.options.get("pairing") == "distinct" else (capacity - 1) / capacity
    for rule in model.rules:
        if len(rule.before) == 1:
            for other in range(model.states):
                yield Rule((*rule.before, other), (*rule.after, other), rule.rate, rule.map)
        elif sorted(rule.before) != sorted(rule.after):
            yield Rule(rule.before, rule.after, rule.rate * slower, rule.map)


def _moves(setup: Setup) -> Iterator[Rule]:
    model, space, movement = setup.model, setup.space, setup.movement
    for a, b in permutations(range(model.states), 2):
        rate, wall = space.bond_rate(model.swap_rate(a, b, movement)), model.states
        yield Rule((a, b), (b, a), rate, "mobility_map")
        if b == 0 and space.edges == "absorbing":
            yield Rule((a, wall), (0, wall), rate, "mobility_map")
            yield Rule((wall, a), (wall, 0), rate, "mobility_map")


def outcomes_of(setup: Setup) -> Outcomes:
    """Tabulate the reactions and the moves of a system."""
    maps = {key: number for number, key in enumerate(setup.space.maps)}
    found = [(INSIDE, rule) for rule in _reactions(setup)]
    found += [(ACROSS, rule) for rule in _moves(setup)]
    found = sorted((f for f in found if f[1].rate > 0), key=lambda f: (f[0], f[1].before))
    shape = (2, setup.model.states + 1, setup.model.states + 1)
    totals, counts = np.zeros(shape), np.zeros(shape, np.int64)
    for place, rule in found:
        totals[(place, *rule.before)] += rule.rate
        counts[(place, *rule.before)] += 1
    ends = counts.cumsum().reshape(shape)
    effects = [(*rule.after, maps.get(rule.map or "", NO_MAP)) for _, rule in found]
    return Outcomes(
        inside=float(totals[INSIDE].max()),
        across=float(totals[ACROSS].max()),
        spans=np.stack([ends - counts, ends], axis=-1),
        rates=np.array([rule.rate for _, rule in found], np.float64),
        effects=np.array(effects, np.int64).reshape(-1, 3),
    )

"""A model as seen from one bond, and whether any bond can still change."""

from collections import defaultdict
from fractions import Fraction
from itertools import product

import numpy as np
from numpy.typing import NDArray

from rps_hpc.fields import Field
from rps_hpc.model.movement import Movement
from rps_hpc.model.rules import Model
from rps_hpc.parallel import Comm

NEIGHBOURS = 4
Pair = tuple[int, int]
#: For each pair of states, the other pairs that it turns into, and at what rates.
BondRates = dict[Pair, dict[Pair, Fraction]]


def bond_rates(model: Model, movement: Movement) -> BondRates:
    """A rule for one site is shared out over that site's bonds."""
    pairs = list(product(range(model.states), repeat=2))
    rates: BondRates = {(a, b): defaultdict(Fraction) for a, b in pairs}
    for rule, (a, b) in product(model.rules, pairs):
        if rule.before == (a, b)[: len(rule.before)]:
            c, d = (*rule.after, b)[:2]
            rates[a, b][c, d] += Fraction(rule.rate) / NEIGHBOURS
            rates[b, a][d, c] += Fraction(rule.rate) / NEIGHBOURS
    for a, b in pairs:
        rates[a, b][b, a] += Fraction(movement.delta if a and b else movement.delta_hopping)
    return {
        pair: {after: rate for after, rate in ways.items() if rate and after != pair}
        for pair, ways in rates.items()
    }


def active_pairs(rates: BondRates) -> NDArray[np.bool_]:
    states = max(rates)[0] + 1
    return np.array([bool(ways) for ways in rates.values()]).reshape(states, states)


def is_frozen(
    comm: Comm, active: NDArray[np.bool_], counts: NDArray[np.int64], mine: Field
) -> bool:
    """Collective. The counts of the states settle it, unless nothing moves."""
    present = np.flatnonzero(counts)
    among = active[np.ix_(present, present)]
    if not among.any():
        return True
    # On a connected lattice, some two unlike states must touch.
    if (among | np.eye(len(present), dtype=bool)).all():
        return False
    first = np.ascontiguousarray(mine.read(mine.rows[:1]))
    beyond = np.empty_like(first)
    comm.shift(first, beyond, -1)
    return not comm.any(_touch(active, mine, beyond))


def _touch(active: NDArray[np.bool_], mine: Field, beyond: NDArray[np.uint8]) -> bool:
    # From the last rows up, a few at a time: an active bond is nearly always found at once.
    for top in reversed(range(0, len(mine.rows), 8)):
        rows = mine.read(mine.rows[top : top + 8])
        under = np.concatenate([rows[1:], beyond])
        if active[rows, under].any() or active[rows, np.roll(rows, 1, axis=1)].any():
            return True
        beyond = rows[:1]
    return False

"""Rates as the attempts and chances of the vector kernels (uniformisation).

An attempt draws each slot with a 16-bit number, and is void if that falls past the last slot.
Attempts come more often to make up for it, so no capacity biases a draw.
"""

import math
from itertools import accumulate

import numpy as np
from scipy.special import pdtrc

from rps_hpc.metapopulation.system import System
from rps_hpc.model.rules import Model, Rates
from rps_hpc.simd.vector import Words

_SPAN = 2**16
# A threshold of 16 bits cannot say "always".
_SUREST = (_SPAN - 1) / _SPAN


def slot_width(capacity: int) -> int:
    return (_SPAN - 1) // capacity


def _hit(capacity: int) -> float:
    """The chance that a draw finds a slot."""
    return capacity * slot_width(capacity) / _SPAN


def _fixed(chance: float) -> int:
    return min(int(chance * 2**64), int(_SUREST * 2**64))


def cyclic_rates(model: Model) -> Rates:
    """The rates of a model of the papers' form, for which the reaction kernel is written."""
    rate = {(rule.before, rule.after): rule.rate for rule in model.rules}
    rates = Rates(
        selection=rate.get(((1, 2), (1, 0)), 0.0),
        reproduction=rate.get(((1, 0), (1, 1)), 0.0),
        replacement=rate.get(((1, 2), (1, 1)), 0.0),
        mutation=rate.get(((1,), (2,)), 0.0),
    )
    if rates.model != model:
        raise NotImplementedError("The split method has kernels for three cyclic species only.")
    return rates


def reaction_odds(system: System) -> tuple[float, list[int]]:
    """Attempts per patch and unit time, and the thresholds of `react`, as shares of 2⁶⁴.

    A pair reacts in whichever order it is drawn, and is never up for both a fight and a birth.
    So one attempt does the work of three or more of the papers'.
    """
    rates, hit = cyclic_rates(system.model), _hit(system.capacity)
    mutation = 2 * rates.mutation / hit
    replacement, selection, birth = (
        rate / (2 * hit**2) for rate in (rates.replacement, rates.selection, rates.reproduction)
    )
    total = (mutation + max(replacement + selection, birth)) / _SUREST
    widths = [_fixed(rate / (total or 1)) for rate in (mutation, replacement, selection, birth)]
    thresholds = [*accumulate(widths[:3]), widths[0] + widths[3]]
    return total * system.capacity, [min(threshold, _fixed(1)) for threshold in thresholds]


def swap_odds(capacity: int, delta: float, delta_hopping: float) -> tuple[float, list[int]]:
    """Attempts per bond and unit time, and the thresholds of `swap`: none if all swaps are alike."""
    per_delta = capacity / _hit(capacity) ** 2
    if delta == delta_hopping:
        return per_delta * delta, []
    top = max(delta, delta_hopping) / _SUREST
    return per_delta * top, [_fixed(delta / top), _fixed(delta_hopping / top)]


def poisson_tails(mean: float) -> Words:
    """The chances of more than 0, 1, 2... attempts, as shares of 2⁶³. The last is 0."""
    tails = pdtrc(np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 25)), mean)
    return np.append(tails * 2.0**63, 0.0).astype(np.uint64)

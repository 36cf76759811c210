"""Rates as the attempts and thresholds of the vector kernels (uniformisation).

An attempt draws each slot with 8 or 16 bits, and is void if one falls past the last slot. Attempts
come more often to make up for it, so no capacity biases a draw.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from rps_hpc.engines.metapopulation.papers_system import PapersSystem
from rps_hpc.simd.vector import Words

_NARROW, _WIDE = 2**8, 2**16
# A threshold of 16 bits cannot say "always".
_SUREST = (_WIDE - 1) / _WIDE
# Narrow draws save about this share of an attempt's cost.
_NARROW_SAVING = 0.15


@dataclass(frozen=True)
class SlotDraw:
    """A slot is drawn with a number under `span`, and takes up `unit` of those numbers.

    All slots together take up `full` of them, and each species of a mutant takes up a `third`.
    """

    capacity: int
    span: int

    @property
    def narrow(self) -> bool:
        return self.span == _NARROW

    @property
    def fits_bytes(self) -> bool:
        return self.narrow and self.unit > 1

    @property
    def unit(self) -> int:
        return min(self.span, _WIDE - 1) // self.capacity

    @property
    def full(self) -> int:
        return self.unit * self.capacity

    @property
    def third(self) -> int:
        return self.span // 3

    @property
    def acceptance(self) -> float:
        """This is the probability that a draw finds a slot."""
        return self.full / self.span


def draw_for(capacity: int) -> SlotDraw:
    """Return how slots are drawn: with 8 bits, unless too many of those draws would be void."""
    narrow = SlotDraw(capacity, _NARROW)
    return narrow if narrow.acceptance**2 > 1 - _NARROW_SAVING else SlotDraw(capacity, _WIDE)


def _fixed(probability: float) -> int:
    return min(int(probability * 2**64), int(_SUREST * 2**64))


def reaction_thresholds(system: PapersSystem) -> tuple[float, list[int]]:
    """Return the attempts per patch and unit time, and the thresholds of `react` over 2⁶⁴.

    A pair reacts in whichever order it is drawn, and never allows both predation and a birth. So
    one attempt does the work of three or more of the papers'.
    """
    rates, draw = system.model.papers_rates, draw_for(system.capacity)
    if rates is None:
        raise NotImplementedError("The split method has kernels for three cyclic species only.")
    mutation = rates.mutation / (draw.acceptance * draw.third / draw.span)
    replacement, selection, birth = (
        rate / (2 * draw.acceptance**2)
        for rate in (rates.replacement, rates.selection, rates.reproduction)
    )
    total = (mutation + max(replacement + selection, birth)) / _SUREST
    replaces, kills, breeds, mutates = (
        _fixed(rate / (total or 1)) for rate in (replacement, selection, birth, mutation)
    )
    # Pairs react below their thresholds, and slots mutate above the last.
    last = _fixed(1) - mutates
    thresholds = [min(value, last) for value in (replaces, replaces + kills, breeds, last)]
    return total * system.capacity, thresholds


def swap_thresholds(capacity: int, delta: float, delta_hopping: float) -> tuple[float, list[int]]:
    """Return the attempts per bond and unit time, and the thresholds of `swap` if rates differ."""
    per_delta = capacity / draw_for(capacity).acceptance ** 2
    if delta == delta_hopping:
        return per_delta * delta, []
    top = max(delta, delta_hopping) / _SUREST
    return per_delta * top, [_fixed(delta / top), _fixed(delta_hopping / top)]


def poisson_tails(mean: float) -> Words:
    """Return the probabilities of more than 0, 1, 2... attempts, as shares of 2⁶³, ending in 0."""
    tails = pdtrc(np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 25)), mean)
    return np.append(tails * 2.0**63, 0.0).astype(np.uint64)

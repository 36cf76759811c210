"""Rates as the attempts and chances of the vector kernels (uniformisation).

An attempt draws each slot with 8 or 16 bits, and is void if one falls past the last slot.
Attempts come more often to make up for it, so no capacity biases a draw.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import pdtrc

from rps_hpc.engines.metapopulation.system import System
from rps_hpc.simd.vector import Words

_NARROW, _WIDE = 2**8, 2**16
# A threshold of 16 bits cannot say "always".
_SUREST = (_WIDE - 1) / _WIDE
# Narrow draws save about this share of an attempt's cost.
_NARROW_SAVING = 0.15


@dataclass(frozen=True)
class Draw:
    """A slot is drawn with a number under `span`, and takes up `unit` of those numbers."""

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
    def hit(self) -> float:
        """The chance of finding a slot."""
        return self.full / self.span


def draw_for(capacity: int) -> Draw:
    narrow = Draw(capacity, _NARROW)
    return narrow if narrow.hit**2 > 1 - _NARROW_SAVING else Draw(capacity, _WIDE)


def _fixed(chance: float) -> int:
    return min(int(chance * 2**64), int(_SUREST * 2**64))


def reaction_odds(system: System) -> tuple[float, list[int]]:
    """Attempts per patch and unit time, and the thresholds of `react`, as shares of 2⁶⁴.

    A pair reacts in whichever order it is drawn, and is never up for both a fight and a birth.
    So one attempt does the work of three or more of the papers'.
    """
    rates, draw = system.model.papers_rates, draw_for(system.capacity)
    if rates is None:
        raise NotImplementedError("The split method has kernels for three cyclic species only.")
    mutation = rates.mutation / (draw.hit * draw.third / draw.span)
    replacement, selection, birth = (
        rate / (2 * draw.hit**2)
        for rate in (rates.replacement, rates.selection, rates.reproduction)
    )
    total = (mutation + max(replacement + selection, birth)) / _SUREST
    replaces, kills, breeds, mutates = (
        _fixed(rate / (total or 1)) for rate in (replacement, selection, birth, mutation)
    )
    # Pairs react below their thresholds, and slots mutate above the last.
    last = _fixed(1) - mutates
    thresholds = [min(bound, last) for bound in (replaces, replaces + kills, breeds, last)]
    return total * system.capacity, thresholds


def swap_odds(capacity: int, delta: float, delta_hopping: float) -> tuple[float, list[int]]:
    """Attempts per bond and unit time, and the thresholds of `swap`, if swaps differ in rate."""
    per_delta = capacity / draw_for(capacity).hit ** 2
    if delta == delta_hopping:
        return per_delta * delta, []
    top = max(delta, delta_hopping) / _SUREST
    return per_delta * top, [_fixed(delta / top), _fixed(delta_hopping / top)]


def poisson_tails(mean: float) -> Words:
    """The chances of more than 0, 1, 2... attempts, as shares of 2⁶³. The last is 0."""
    tails = pdtrc(np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 25)), mean)
    return np.append(tails * 2.0**63, 0.0).astype(np.uint64)

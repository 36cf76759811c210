"""The kinds of event on the shared clock, and how often each comes."""

from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate, pairwise

import numpy as np

from rps_hpc.model.movement import Movement
from rps_hpc.model.table import Rates
from rps_hpc.simd.vector import Words

# Kinds from REACT up are pair reactions, which differ in the rules that they let act.
SWAP, UNEVEN_SWAP, MUTATE, REACT = range(4)
KINDS = 6
SELECTS, REPLACES, FILLS, HOPS = range(4)
# A kind is drawn with 63 bits, which leaves room for a certainty.
CERTAIN = 2**63


@dataclass(frozen=True)
class Events:
    #: Per slot and unit time.
    rate: float
    #: A draw below edges[k], and below none before it, is of kind k.
    edges: Words
    #: By kind and by SELECTS, REPLACES, FILLS and HOPS: all ones where that acts.
    switches: Words


def events_for(rates: Rates, movement: Movement, pair_factor: Fraction) -> Events:
    """`pair_factor` scales the pair reactions, which always draw two distinct slots."""
    selection, replacement, reproduction = (
        Fraction(rate) * pair_factor
        for rate in (rates.selection, rates.replacement, rates.reproduction)
    )
    exchange, hopping = 2 * Fraction(movement.delta), 2 * Fraction(movement.delta_hopping)
    weights = [min(exchange, hopping), abs(exchange - hopping), 2 * Fraction(rates.mutation)]
    switches = np.zeros((KINDS, 4), np.bool_)
    switches[UNEVEN_SWAP, HOPS] = hopping > exchange
    # A pair holds a prey or a vacancy, never both, so one event can serve a rule for each.
    predation = selection + replacement
    levels = sorted([Fraction(0), selection, predation, reproduction])
    for kind, (low, high) in enumerate(pairwise(levels), REACT):
        weights.append(high - low)
        switches[kind, :HOPS] = low < selection, selection <= low < predation, low < reproduction
    total = sum(weights)
    edges = [round(CERTAIN * reached / (total or 1)) for reached in accumulate(weights)]
    return Events(float(total), np.array(edges[:-1], np.uint64), -switches.astype(np.uint64))

"""The kinds of event on the shared clock, and how often each comes."""

from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np

from rps_hpc.model.movement import Movement
from rps_hpc.model.table import Rates
from rps_hpc.simd.vector import Words

# Kinds from REACT up are pair reactions, which differ in the rules that they let act.
SWAP, UNEVEN_SWAP, MUTATE, REACT = range(4)
KINDS = 6
SELECTS, REPLACES, BREEDS, HOPS = range(4)
# A kind is drawn with 63 bits, which lets a threshold express certainty.
CERTAIN = 2**63


@dataclass(frozen=True)
class Events:
    """The total rate of events, and how a uniform draw decides the kind of each."""

    #: Per slot and unit time.
    rate: float
    #: A draw below thresholds[k], and below none before it, is of kind k.
    thresholds: Words
    #: By kind and by SELECTS, REPLACES, BREEDS and HOPS: all ones where that acts.
    rule_masks: Words


# Planning a point and starting each of its batches all ask for the same.
@lru_cache(1)
def events_for(rates: Rates, movement: Movement, pair_factor: Fraction) -> Events:
    """Tabulate the events. `pair_factor` scales pair reactions, which draw two distinct slots."""
    selection, replacement, reproduction = (
        Fraction(rate) * pair_factor
        for rate in (rates.selection, rates.replacement, rates.reproduction)
    )
    exchange, hopping = 2 * Fraction(movement.delta), 2 * Fraction(movement.delta_hopping)
    weights = [min(exchange, hopping), abs(exchange - hopping), 2 * Fraction(rates.mutation)]
    acts = np.zeros((KINDS, 4), np.bool_)
    acts[UNEVEN_SWAP, HOPS] = hopping > exchange
    # A pair holds a prey or a vacancy, never both, so one event can serve a rule for each.
    predation = selection + replacement
    breakpoints = sorted([Fraction(0), selection, predation, reproduction])
    for kind, (low, high) in enumerate(pairwise(breakpoints), REACT):
        weights.append(high - low)
        acts[kind, :HOPS] = low < selection, selection <= low < predation, low < reproduction
    total = sum(weights)
    thresholds = [round(CERTAIN * reached / (total or 1)) for reached in accumulate(weights)]
    masks = np.where(acts, ~np.uint64(0), np.uint64(0))
    return Events(float(total), np.array(thresholds[:-1], np.uint64), masks)

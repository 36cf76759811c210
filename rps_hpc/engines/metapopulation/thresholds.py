"""Rates as the attempts and the thresholds of the vector kernel (uniformisation)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from scipy.special import pdtrc

from rps_hpc.engines.base import shared_by_replicas
from rps_hpc.engines.compiler.circuit import ZERO, Circuit, Intervals, intervals_of, is_too_large
from rps_hpc.engines.compiler.transitions import (
    ANY,
    Transition,
    both_ways,
    common_swap_rate,
    moves,
    reactions,
)
from rps_hpc.engines.metapopulation.state import slot_code
from rps_hpc.model.setup import Setup
from rps_hpc.simd.vector import Words

#: An entry of `threshold_table`: a word for rounding, and then the threshold rounded down and up.
ENTRY_BYTES = 24
#: The bits of a random number: two digits in the kernel for bytes, and one in that for 16 bits.
NUMBER_BITS = 16
#: From one word for rounding to the next: 2⁶⁴ over the golden ratio, which spreads them evenly.
ROUNDING_STEP = 0x9E3779B97F4A7C15


@dataclass(frozen=True)
class AttemptRates:
    """A patch or a bond gets attempts at `rate`, which act with the probabilities `thresholds`."""

    circuit: Circuit
    rate: float
    thresholds: tuple[float, ...]


def _pair_probability(setup: Setup) -> Fraction:
    """Return the probability that an attempt draws two given slots, in a given order."""
    code = slot_code(setup.space.capacity)
    return Fraction(code.unit, code.span) ** 2


def _normalised(circuit: Circuit, thresholds: list[Fraction]) -> AttemptRates:
    total = max(thresholds, default=Fraction())
    return AttemptRates(circuit, float(total), tuple(float(each / total) for each in thresholds))


@shared_by_replicas
def reaction_attempts(setup: Setup) -> AttemptRates:
    """Return the attempts inside a patch. Its threshold 0 is where those of single slots end.

    An attempt on a pair sorts its two slots, and so does the work of both orders at once.
    """
    listed, capacity = [] if is_too_large(setup.model) else reactions(setup), setup.space.capacity
    states, unit = setup.model.states, _pair_probability(setup)

    def sorted_pair(each: Transition) -> Transition:
        a, b = ((state - 1) % states for state in each.before)
        each = each._replace(rate=each.rate / unit / (1 if a == b else 2))
        return each if a <= b else each.mirrored()

    factor = Fraction(capacity - 1, capacity) / unit
    alone = intervals_of([t._replace(rate=t.rate * factor) for t in listed if t.before[1] == ANY])
    pairs = intervals_of([sorted_pair(t) for t in listed if t.before[1] != ANY])
    border, skipped = alone.span(alone.rates), 1 + len(alone.sums)
    terms = [t._replace(low=t.low + (t.low != ZERO), high=t.high + 1) for t in alone.circuit]
    start = 0 if alone.circuit else ZERO
    terms += [
        t._replace(low=start if t.low == ZERO else t.low + skipped, high=t.high + skipped)
        for t in pairs.circuit
    ]
    above = (border + each for each in pairs.thresholds(pairs.rates))
    thresholds = [border, *alone.thresholds(alone.rates), *above]
    return _normalised(tuple(terms), thresholds if terms else [])


def swaps_alike(setup: Setup) -> bool:
    """Return whether any attempt across a bond swaps, which needs no Circuit."""
    common = common_swap_rate(setup)
    return all(each.is_swap and each.rate == common and not each.scale.map for each in moves(setup))


@shared_by_replicas
def move_intervals(setup: Setup) -> Intervals:
    """Return the moves, whichever end of a bond has which state."""
    return intervals_of(both_ways(moves(setup)))


def move_attempts(setup: Setup, factors: Sequence[float]) -> AttemptRates:
    """Return the attempts across a bond, with a factor on each class of `move_intervals`."""
    intervals, unit = move_intervals(setup), _pair_probability(setup)
    rates = [
        rate * Fraction(factor) / unit
        for rate, factor in zip(intervals.rates, factors, strict=True)
    ]
    return _normalised(intervals.circuit, intervals.thresholds(rates))


def poisson_tails(mean: float) -> list[float]:
    """Return the probabilities of more than 0, 1, 2... attempts, ending in 0."""
    return [*pdtrc(np.arange(math.ceil(mean + 10 * math.sqrt(mean) + 25)), mean), 0.0]


def threshold_table(probabilities: Sequence[float], bits: int) -> Words:
    """Tabulate probabilities for a kernel whose random numbers have digits of `bits` bits.

    The first digit is negative, which leaves room for certainty. Each digit is repeated to fill 32
    bits. A vector rounds up if a random word is below the first, so no rate is rounded on average.
    """
    rest, whole = np.modf(np.array(probabilities, float) * 2.0 ** (NUMBER_BITS - 1))
    first, second = np.divmod(whole.astype(np.int64)[:, None] + [0, 1], 2 ** (NUMBER_BITS - bits))
    digits = (np.stack([first, second], axis=-1) - 2 ** (bits - 1)).astype(f"int{bits}")
    words = np.ascontiguousarray(digits.repeat(32 // bits, axis=-1)).view(np.uint64)[..., 0]
    return np.column_stack([(rest * 2.0**64).astype(np.uint64), words])

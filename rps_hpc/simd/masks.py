"""Comparing 512 uniform numbers with a few thresholds, one binary digit at a time.

A vector of random bits is one digit of all 512 numbers. After some nine digits only a few
numbers still tie with a threshold; each of those then gets 64 more digits of its own. So every
bit of a mask is independent of the others, and a probability of 1e-9 is not rounded.
"""

import math
from fractions import Fraction
from itertools import pairwise

import numpy as np

from rps_hpc.simd.jit import inlined, vector_bits
from rps_hpc.simd.streams import Stream, next_bits
from rps_hpc.simd.vector import BITS, Vector, Words, halved, joined, or_across

THRESHOLDS = 4
Masks = tuple[Vector, Vector, Vector, Vector]
_ONES = 2**64 - 1
# The digits that cost least, by the number of thresholds that can tie.
_DIGITS = (9, 9, 10, 10, 11)
# A table is rows of THRESHOLDS words: these four, then two for each digit.
_COUNT, _TAIL, _CAN_TIE, _LAST_DIGIT, _STEPS = range(0, 5 * THRESHOLDS, THRESHOLDS)


def digits_for(probabilities: list[Fraction]) -> int:
    """Return how many binary digits all 512 numbers get, before ties are settled one by one."""
    exact = [
        probability
        for probability in probabilities
        if (probability * 2 ** _DIGITS[0]).denominator == 1
    ]
    if len(exact) == len(probabilities):
        return max(probability.denominator.bit_length() - 1 for probability in exact)
    return _DIGITS[len(set(probabilities) - set(exact))]


def threshold_table(*probabilities: Fraction) -> Words:
    """Tabulate what `below` needs to know of up to four probabilities."""
    padded = list(probabilities) + [Fraction(0)] * (THRESHOLDS - len(probabilities))
    count = digits_for(padded)
    scaled = [math.floor(probability * 2 ** (count + 64)) for probability in padded]
    tails = [number & _ONES for number in scaled]
    # From the last digit to the one before the point, each as a full word.
    digits = [[_ONES * (number >> (64 + at) & 1) for number in scaled] for at in range(count + 1)]
    rows = [[count] * THRESHOLDS, tails, [_ONES if tail else 0 for tail in tails], digits[0]]
    for digit, higher in pairwise(digits):
        rows.append([mine ^ digit[0] for mine in digit])
        rows.append([mine ^ above for mine, above in zip(digit, higher, strict=True)])
    return np.array(rows, np.uint64).ravel()


@inlined
def _compare(less: Vector, tie: Vector, same: Vector, carry: np.uint64) -> tuple[Vector, Vector]:
    # `less` is kept XORed with the coming digit, which turns a choice into an AND.
    return (less & same) ^ carry, tie & same


@inlined
def _take_digits(stream: Stream, table: Words) -> tuple[Masks, Masks, Stream]:
    """Return where the numbers lie below each threshold so far, and where they tie."""
    none = stream[0] & 0
    a, b = none | table[_LAST_DIGIT], none | table[_LAST_DIGIT + 1]
    c, d = none | table[_LAST_DIGIT + 2], none | table[_LAST_DIGIT + 3]
    tie_a, tie_b = none | table[_CAN_TIE], none | table[_CAN_TIE + 1]
    tie_c, tie_d = none | table[_CAN_TIE + 2], none | table[_CAN_TIE + 3]
    for digit in range(table[_COUNT]):
        at = np.uint32(_STEPS + 2 * THRESHOLDS * np.uint32(digit))
        # A random 1 means "the same digit as the first threshold".
        same, stream = next_bits(stream)
        a, tie_a = _compare(a, tie_a, same, table[at + 4])
        b, tie_b = _compare(b, tie_b, same ^ table[at + 1], table[at + 5])
        c, tie_c = _compare(c, tie_c, same ^ table[at + 2], table[at + 6])
        d, tie_d = _compare(d, tie_d, same ^ table[at + 3], table[at + 7])
    return (a, b, c, d), (tie_a, tie_b, tie_c, tie_d), stream


@inlined
def _join(low: Masks, high: Masks) -> Masks:
    a, b = joined(low[0], high[0]), joined(low[1], high[1])
    return a, b, joined(low[2], high[2]), joined(low[3], high[3])


@inlined
def _take_digits_by_halves(stream: Stream, table: Words) -> tuple[Masks, Masks, Stream]:
    """Give the same bits in two halves, since all that a half needs fits AVX2's 16 registers."""
    a, b, c, counter = halved(stream[0]), halved(stream[1]), halved(stream[2]), halved(stream[3])
    low = _take_digits((a[0], b[0], c[0], counter[0]), table)
    high = _take_digits((a[1], b[1], c[1], counter[1]), table)
    return _join(low[0], high[0]), _join(low[1], high[1]), _join(low[2], high[2])


_digits = _take_digits if vector_bits() == BITS else _take_digits_by_halves


@inlined
def below(stream: Stream, table: Words, used: int) -> tuple[Vector, Vector, Vector, Vector, Stream]:
    """Return a Bernoulli mask for each threshold: where the same 512 numbers lie below it.

    Only the first `used` masks are good. Pass a constant, and the rest cost nothing.
    """
    (a, b, c, d), (tie_a, tie_b, tie_c, tie_d), stream = _digits(stream, table)
    ties = tie_a | (tie_b if used > 1 else tie_a)
    ties |= (tie_c if used > 2 else tie_a) | (tie_d if used > 3 else tie_a)
    going = (table[_TAIL] | table[_TAIL + 1] | table[_TAIL + 2] | table[_TAIL + 3]) != 0
    while going:
        tail, stream = next_bits(stream)
        rest = ties & (ties - 1)
        lowest, ties = ties ^ rest, rest
        a |= lowest & tie_a & (tail < table[_TAIL])
        b |= lowest & tie_b & (tail < table[_TAIL + 1])
        c |= lowest & tie_c & (tail < table[_TAIL + 2])
        d |= lowest & tie_d & (tail < table[_TAIL + 3])
        going = or_across(ties) != 0
    return a, b, c, d, stream

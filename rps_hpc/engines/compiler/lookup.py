"""The update of a single pair, by a search among the outcomes of its two states."""

from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from rps_hpc.engines.compiler.transitions import PairRates, Transition, attempt_rate, by_pair
from rps_hpc.simd.codegen import F32, F64, U32, U64, Function, Value, Variable
from rps_hpc.simd.vector import Words

# A table begins with a guide for each pair: the outcome for each value of a number's first digits,
# unless a threshold falls among them. Then each pair has rows of a threshold and its outcome.
_GUIDE_DIGITS, _ROW_BYTES, _UNDECIDED = 7, 16, 2**32 - 1
_GUIDE_BYTES = 4 * 2**_GUIDE_DIGITS


@dataclass(frozen=True)
class OutcomeTable:
    """Attempts come at `rate` for any pair, and do something in proportion to its own rates."""

    rate: Fraction
    #: By `first + (second << planes)`.
    entries: Words
    #: The steps of a search. A pair has 2 ** depth rows, of which the last changes nothing.
    depth: int


def outcome_tables(states: int, *lists: Sequence[Transition]) -> list[OutcomeTable]:
    """Tabulate each list of transitions with its mirror images. All tables get the same depth."""
    rates = [by_pair(each, states) for each in lists]
    depth = max(len(outcomes) for each in rates for outcomes in each.values()).bit_length()
    planes, pairs = (states - 1).bit_length(), zip(rates, lists, strict=True)
    return [_table(own, attempt_rate(each), planes, depth) for own, each in pairs]


def _table(rates: PairRates, rate: Fraction, planes: int, depth: int) -> OutcomeTable:
    entries = np.zeros((4**planes, 2**depth, 2), np.uint64)
    entries[..., 0] = 2**63
    for (a, b), outcomes in rates.items():
        reached = Fraction()
        for row, (((c, d), scale), own) in enumerate(outcomes.items()):
            reached += own
            change = (a ^ c) | (b ^ d) << 8 | scale.map << 16 | scale.weight << 24
            entries[a + (b << planes), row] = round(reached / rate * 2**63), change
    starts = np.arange(2**_GUIDE_DIGITS + 1, dtype=np.uint64) << np.uint64(63 - _GUIDE_DIGITS)
    guide = np.empty((len(entries), 2**_GUIDE_DIGITS), np.uint32)
    for pair, (thresholds, changes) in enumerate(entries.swapaxes(1, 2)):
        low, high = (
            thresholds.searchsorted(starts[:-1], "right"),
            thresholds.searchsorted(starts[1:]),
        )
        guide[pair] = np.where(low == high, changes[low], _UNDECIDED)
    return OutcomeTable(
        rate, np.concatenate([guide.view(np.uint64).ravel(), entries.ravel()]), depth
    )


class Outcome(NamedTuple):
    """What to XOR into each of the two states, and the MapScale of the outcome."""

    first: Value
    second: Value
    map: Value
    weight: Value

    def scale(self, first: Value, second: Value) -> Value:
        """Return the map's mean over the pair, given its addresses for both slots."""
        weight, a, b = self.weight.to(F64), first.load(F32).to(F64), second.load(F32).to(F64)
        return (weight * a + (2.0 - weight) * b) * 0.5


def look_up(
    function: Function, planes: int, entries: Value, depth: Value, pair: Value, bits: Value
) -> Outcome:
    """Emit the search for the outcome of a pair, given a word of random `bits`."""
    size, guide = function.constant(_ROW_BYTES) << depth, entries + pair * _GUIDE_BYTES
    found = Variable((guide + 4 * (bits >> (64 - _GUIDE_DIGITS))).load(U32))
    with function.if_(found.get().compare("==", _UNDECIDED)):
        row, step = Variable(entries + 4**planes * _GUIDE_BYTES + pair * size), Variable(size >> 1)
        with function.while_(lambda: step.get().compare(">=", _ROW_BYTES)):
            beyond = (bits >> 1).compare(">=", (row.get() + step.get() - _ROW_BYTES).load())
            row.set(beyond.choose(row.get() + step.get(), row.get()))
            step.set(step.get() >> 1)
        found.set((row.get() + 8).load(U32))
    return Outcome(*((found.get().to(U64) >> 8 * at) & 255 for at in range(4)))


def unit_interval(bits: Value) -> Value:
    """Make a float from 0 up to 1 out of a word of random bits."""
    return (bits >> 11).to(F64) * 2.0**-53

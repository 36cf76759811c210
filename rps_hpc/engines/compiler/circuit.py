"""The generator of the pair update: from transitions to logic that acts on many pairs at once.

Each pair draws one uniform number. The transitions that its states allow lie end to end on the
number line, and the one whose interval holds the number takes place. A Circuit says which
thresholds bound each interval, but not where they lie, so one kernel serves all rates.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import reduce
from operator import or_
from typing import Any, NamedTuple, Protocol, TypeVar

from rps_hpc.engines.compiler.transitions import ANY, MapScale, Pair, Transition
from rps_hpc.model.table import Model

#: All ones where a condition holds: a `Value`, or the constant 0 or -1.
Mask = Any
#: In place of a threshold's number: the start of the number line.
ZERO = -1
#: More rules than this take too long to compile, and are no faster than a search.
MAX_RULES = 300
# What becomes of one slot, if it does not take a given state.
_STAYS, _COPIES = -1, -2
Number = TypeVar("Number", int, Fraction)


class Term(NamedTuple):
    """A transition, with the numbers of the thresholds at both ends of its interval."""

    before: Pair
    after: Pair
    scale: MapScale
    low: int
    high: int


Circuit = tuple[Term, ...]


@dataclass(frozen=True)
class Intervals:
    """A Circuit, and how its thresholds follow from rates. A class of transitions has one rate."""

    circuit: Circuit
    #: The class of each transition; the rate of each class, and whether it is one of swaps.
    classes: tuple[int, ...]
    rates: tuple[Fraction, ...]
    are_swaps: tuple[bool, ...]
    #: For each threshold, the classes whose widths add up to it.
    sums: tuple[tuple[int, ...], ...]

    def thresholds(self, widths: Sequence[Number]) -> list[Any]:
        """Return the thresholds, given the width of each class's intervals."""
        return [sum(widths[each] for each in classes) for classes in self.sums]

    def span(self, widths: Sequence[Number]) -> Any:
        """Return the highest threshold."""
        return max(self.thresholds(widths), default=0)


def is_too_large(model: Model) -> bool:
    """Return whether a model has too many rules for a Circuit."""
    return len(model.rules) > MAX_RULES


def size_warnings(model: Model) -> tuple[str, ...]:
    """Return a warning if `method = split` must do without a Circuit."""
    if not is_too_large(model):
        return ()
    return (
        f"The model has {len(model.rules)} rules, and at most {MAX_RULES} are compiled into vector "
        "code. Its reactions run as single events, which is several times slower.",
    )


def _effects(each: Transition | Term) -> tuple[int, int]:
    (a, b), (c, d) = each.before, each.after
    if (c, d) == (b, a):
        return _COPIES, _COPIES
    first = _STAYS if c == a else _COPIES if c == b != 0 else c
    return first, _STAYS if d == b else _COPIES if d == a != 0 else d


def _classes(transitions: Sequence[Transition]) -> list[int]:
    """Transitions of one kind, such as all births, share a class only if all their rates agree.

    Failing that, those share one that a species causes alike, such as its attacks on all its prey.
    Rates that are equal by chance then do not change the Circuit in the course of a sweep.
    """
    swap_rates = {each.rate for each in transitions if each.is_swap}

    def kind(each: Transition) -> object:
        effects = sorted(min(effect, 1) for effect in _effects(each))
        vacant = 0 in each.before and not (each.is_swap and len(swap_rates) == 1)
        return *effects, vacant, ANY in each.before, each.scale.map

    def by_actor(each: Transition) -> object:
        kept = (
            a for a, effect in zip(each.before, _effects(each), strict=True) if effect == _STAYS
        )
        return kind(each), max(kept, default=None)

    rates = defaultdict(set)
    for each in transitions:
        for group in (kind(each), by_actor(each)):
            rates[group].add(each.rate)

    def key(each: Transition) -> object:
        shared = (group for group in (kind(each), by_actor(each)) if len(rates[group]) == 1)
        return next(shared, min(each, each.mirrored()))

    numbers: dict[object, int] = {}
    return [numbers.setdefault(key(each), len(numbers)) for each in transitions]


def _rank(number: int, each: Transition) -> tuple[bool, int, bool]:
    """Within a class, the later species come first. So a cycle looks the same from each species."""
    return each.before[1] != ANY, number, each.after[0] < each.before[0]


def intervals_of(transitions: Sequence[Transition]) -> Intervals:
    """Lay out transitions as they are listed, without their mirror images.

    Those of the first slot alone come first, since they are the same beside any partner.
    """
    classes = _classes(transitions)
    reached: dict[Pair, tuple[int, ...]] = {}
    numbers: dict[tuple[int, ...], int] = {}
    terms = []
    listed = zip(classes, transitions, strict=True)
    for number, each in sorted(listed, key=lambda item: _rank(*item)):
        below = reached.get(each.before) or reached.get((each.before[0], ANY), ())
        reached[each.before] = above = (*below, number)
        low, high = numbers.get(below, ZERO), numbers.setdefault(above, len(numbers))
        terms.append(Term(each.before, each.after, each.scale, low, high))
    examples = dict(zip(classes, transitions, strict=True)).values()
    rates, are_swaps = tuple(e.rate for e in examples), tuple(e.is_swap for e in examples)
    return Intervals(tuple(terms), tuple(classes), rates, are_swaps, tuple(numbers))


def threshold_count(circuit: Circuit) -> int:
    """Return the number of thresholds that a kernel compares with."""
    return 1 + max((term.high for term in circuit), default=ZERO)


class Slots(Protocol):
    """The states of one slot of each pair, in some binary code. A plane holds one of its digits."""

    @property
    def planes(self) -> Sequence[Mask]:
        """These are the planes that a transition can change."""

    def code(self, state: int) -> int:
        """Return the digits of a state, with that of the first plane lowest."""

    def among(self, states: frozenset[int]) -> Mask:
        """Return where the slot has one of these states."""


class PairUpdate(NamedTuple):
    """The new planes of both slots, and the pairs that must still exchange their slots."""

    first: list[Mask]
    second: list[Mask]
    swap: Mask


def union(masks: Iterable[Mask]) -> Mask:
    """Return where any of the masks is set."""
    return reduce(or_, masks, 0)


def update_pairs(
    circuit: Circuit,
    first: Slots,
    second: Slots,
    drawn: Callable[[Term], Mask],
    gate: Mask = -1,
) -> PairUpdate:
    """Emit the update. `drawn` tells where a term's interval holds the number, and its map agrees.

    Only the pairs in `gate` change.
    """
    of_first, of_second, swap = _fired(circuit, first, second, drawn, gate)
    return PairUpdate(
        _changed(first.code, first.planes, second.planes, of_first),
        _changed(second.code, second.planes, first.planes, of_second),
        swap,
    )


def changes_one_slot(circuit: Circuit) -> bool:
    """Return whether no transition changes both slots of its pair."""
    return all(_STAYS in _effects(term) for term in circuit)


def update_one_slot(
    circuit: Circuit, first: Slots, second: Slots, drawn: Callable[[Term], Mask], gate: Mask
) -> tuple[list[Mask], list[Mask]]:
    """Emit the old and the new planes of whichever slot changes, for a Circuit that changes one.

    That is less work than `update_pairs`, and enough where the places of slots do not matter.
    """
    of_first, of_second, _ = _fired(circuit, first, second, drawn, gate)
    in_second = union(mask for effect, mask in of_second.items() if effect != _STAYS)
    pairs = list(zip(first.planes, second.planes, strict=True))
    own = [a ^ ((a ^ b) & in_second) for a, b in pairs]
    other = [b ^ ((a ^ b) & in_second) for a, b in pairs]
    merged = {
        effect: of_first[effect] | of_second[effect] for effect in sorted({*of_first, *of_second})
    }
    return own, _changed(first.code, own, other, merged)


def _fired(
    circuit: Circuit, first: Slots, second: Slots, drawn: Callable[[Term], Mask], gate: Mask
) -> tuple[dict[int, Mask], dict[int, Mask], Mask]:
    """Return where each effect befalls the first slot, and the second; and where the two swap."""
    groups: dict[object, list[Term]] = defaultdict(list)
    for term in circuit:
        alike = term.before[0] == term.before[1]
        groups[term.low, term.high, term.scale, _effects(term), alike].append(term)
    fired: dict[tuple[int, int], Mask] = defaultdict(int)
    like_states_rest = not any(term.before[1] in (ANY, term.before[0]) for term in circuit)
    for terms in groups.values():
        effects, pairs = _effects(terms[0]), {term.before for term in terms}
        if effects == (_COPIES, _COPIES) and like_states_rest:
            # Swapping like states does no harm, and may make the condition simpler.
            choices = pairs, pairs | {(a, a) for a, _ in pairs}
            pairs = min(choices, key=lambda choice: len(_factorised(choice)))
        fired[effects] |= _matching(pairs, first, second) & drawn(terms[0])
    swap = fired.pop((_COPIES, _COPIES), 0) & gate
    changes: list[dict[int, Mask]] = [defaultdict(int), defaultdict(int)]
    for effects, mask in fired.items():
        for of_slot, effect in zip(changes, effects, strict=True):
            of_slot[effect] |= mask & gate
    return changes[0], changes[1], swap


def _matching(pairs: set[Pair], first: Slots, second: Slots) -> Mask:
    """Return where the two slots hold one of these pairs of states."""
    return union(
        first.among(firsts) & (-1 if ANY in seconds else second.among(frozenset(seconds)))
        for firsts, seconds in _factorised(pairs).items()
    )


def _factorised(pairs: set[Pair]) -> dict[frozenset[int], list[int]]:
    """Write pairs as products of a set of first states with a list of second ones."""
    products = defaultdict(list)
    for second in sorted({b for _, b in pairs}):
        products[frozenset(a for a, b in pairs if b == second)].append(second)
    return products


def _changed(
    code: Callable[[int], int], own: Sequence[Mask], other: Sequence[Mask], changes: dict[int, Mask]
) -> list[Mask]:
    """No two `changes` apply to the same pair."""
    given = {state: mask for state, mask in changes.items() if state >= 0}
    copies = changes.get(_COPIES, 0)
    kept = ~(union(given.values()) | copies)
    return [
        (plane & kept)
        | (theirs & copies)
        | union(mask for state, mask in given.items() if code(state) >> digit & 1)
        for digit, (plane, theirs) in enumerate(zip(own, other, strict=True))
    ]

"""The pair update driven over patches: a generated kernel that solves one pass exactly.

Each element of a vector is a patch or a bond, and makes its own Poisson number of attempts.
"""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from rps_hpc.engines.compiler.bit_planes import exchanged
from rps_hpc.engines.compiler.circuit import (
    ZERO,
    Circuit,
    Mask,
    Term,
    changes_one_slot,
    threshold_count,
    union,
    update_one_slot,
    update_pairs,
)
from rps_hpc.engines.compiler.transitions import ANY, MapScale
from rps_hpc.engines.metapopulation.thresholds import ENTRY_BYTES, NUMBER_BITS, ROUNDING_STEP
from rps_hpc.simd.codegen import F32, F64, U8, U16, U32, U64, Function, Value, Variable, Word
from rps_hpc.simd.streams import EmittedStream
from rps_hpc.simd.vector import BYTES

#: A number or a threshold for each element: one or two digits of an element's size.
Number = tuple[Value, ...]


class AttemptStructure(NamedTuple):
    """All that is compiled into the kernel."""

    species: int
    walls: bool
    #: Those of the SlotCode.
    bits: int
    fits: bool
    #: Whether half of those bits are enough for a slot.
    narrow: bool
    #: Whether both slots are in one patch.
    inside: bool
    #: Across a bond, no Circuit means that every attempt swaps.
    circuit: Circuit


class AttemptTables(NamedTuple):
    """The words of data that the kernel is given."""

    lowest: Word
    unit: Word
    full: Word
    #: The addresses of the patches' bounds and maps. The other end of a bond follows the first.
    bounds: Word
    maps: Word
    #: The elements in a plane of those, and the number of maps.
    length: Word
    map_count: Word


class SortedSlots:
    """The `Slots` of patches. A plane tells whether the slot lies under one of the bounds."""

    def __init__(self, species: int, slot: Value, bounds: Sequence[Value]) -> None:
        self._species, self._under = species, [slot.sign_of_less(bound) for bound in bounds]
        self.planes = self._under[:species]

    def _place(self, state: int) -> int:
        return state - 1 if 0 < state <= self._species else self._species + (state > 0)

    def code(self, state: int) -> int:
        return -1 << self._place(state)

    def among(self, states: frozenset[int]) -> Mask:
        under: list[Mask] = [0, *self._under, -1]
        places = enumerate(sorted(map(self._place, states)))
        runs = ([place for _, place in run] for _, run in groupby(places, lambda p: p[1] - p[0]))
        return union(under[run[0]] ^ under[run[-1] + 1] for run in runs)


def write_attempts(bits: int, structure: AttemptStructure) -> Function:
    """Write `kernel(tables, rng_state, start, stop, tails, thresholds)`.

    It updates the vectors that hold the elements from `start` up to `stop`. The last two arguments
    are the `threshold_table`s of the number of attempts and of the Circuit.
    """
    function, size = Function(6, bits), structure.bits // 8
    tables, rng_state, start, stop, tails, thresholds = function.parameters
    table, seed = tables.record(AttemptTables), rng_state.load()
    with function.for_(0, BYTES, bits // 8) as piece:
        parent, rounding = EmittedStream.load(rng_state + piece, bits), Variable(seed)
        with function.for_(0, stop * size, BYTES) as at:
            stream, roundings = parent.spawn(), [_next_word(rounding) for _ in range(3)]
            with function.if_((at + BYTES).compare(">", start * size)):
                vector = _Vector(function, structure, table, stream, at + piece)
                vector.solve(tails, thresholds, roundings)
    function.return_(0)
    return function


def _next_word(word: Variable) -> Value:
    """Advance Knuth's linear congruential generator, which is good enough to round with."""
    word.set(word.get() * 6364136223846793005 + 1442695040888963407)
    return word.get()


def _below(number: Number, threshold: Number) -> Value:
    """Compare as `sign_of_less` does."""
    first = number[0].sign_of_less(threshold[0])
    if len(number) == 1:
        return first
    if first.has_mask_registers:
        return first | ((first - 1) & number[1].sign_of_less(threshold[1]))
    return number[0].less(threshold[0] - number[1].less(threshold[1]))


def _least(number: Number) -> Number:
    least = number[0].across("smin")
    ties, highest = number[0].compare("==", least), 2 ** (least.element.width - 1) - 1
    return least, *(ties.choose(second, highest).across("smin") for second in number[1:])


class _Vector:
    """Emits the attempts of one register of patches or bonds."""

    def __init__(
        self,
        function: Function,
        structure: AttemptStructure,
        table: AttemptTables,
        stream: EmittedStream,
        at: Value,
    ) -> None:
        self._function, self._structure, self._table = function, structure, table
        self._stream, self._at, self._count = stream, at, function.bits // structure.bits
        self._element, size = U8 if structure.bits == 8 else U16, structure.bits // 8
        self._digits, planes = NUMBER_BITS // structure.bits, structure.species + structure.walls
        self._places = [
            [table.bounds + at + (end * planes + n) * size * table.length for n in range(planes)]
            for end in range(2 - structure.inside)
        ]
        self._bounds = [
            [Variable(place.load(self._element, self._count)) for place in places]
            for places in self._places
        ]
        # Swaps conserve these sums, which may wrap around.
        first, last = (self._bounds[end][: structure.species] for end in (0, -1))
        self._totals = [a.get() + b.get() for a, b in zip(first, last, strict=True)]

    def solve(self, tails: Value, thresholds: Value, roundings: list[Value]) -> None:
        circuit, uniform, tail = self._structure.circuit, self._number(), Variable(tails)
        entries = [thresholds + n * ENTRY_BYTES for n in range(threshold_count(circuit))]
        rounding = Variable(roundings[0])
        rounded = [self._threshold(entry, roundings[0]) for entry in entries]
        scales = {t.scale: self._scale(t.scale, roundings[1]) for t in circuit if t.scale.map}
        # The loop asks a number, not a vector, so that the processor learns early where it ends.
        busiest = _least(uniform)

        def any_active() -> Value:
            digits = self._rounded(tail.get(), roundings[2])
            threshold = tuple((digits + 4 * n).load(self._element) for n in range(self._digits))
            return _below(busiest, threshold).compare("!=", 0)

        with self._function.while_(any_active):
            # Large patches make so many attempts that one rounding would bunch their rare events.
            if self._digits == 1:
                rounded = [self._threshold(entry, rounding.get()) for entry in entries]
                rounding.set(rounding.get() + ROUNDING_STEP)
            active = _below(uniform, self._threshold(tail.get(), roundings[2]))
            self._attempt(active, rounded, scales)
            tail.set(tail.get() + ENTRY_BYTES)
        for places, bounds in zip(self._places, self._bounds, strict=True):
            for place, bound in zip(places[: self._structure.species], bounds, strict=False):
                place.store(bound.get())

    def _all(self, word: Value) -> Value:
        return word.to(self._element).repeated(self._count)

    def _number(self, digits: int | None = None) -> Number:
        """Draw uniform numbers. The bits beside an element's own serve as its second digit."""
        bits, width = self._stream.draw(), self._structure.bits
        first = bits.view(self._element) | -(2 ** (width - 1))
        return (first, bits.rotated(width).view(self._element))[: digits or self._digits]

    def _rounded(self, entry: Value, rounding: Value) -> Value:
        return entry + 8 + 8 * rounding.compare("<", entry.load()).to(U64)

    def _threshold(self, entry: Value, rounding: Value) -> Number:
        digits, count = self._rounded(entry, rounding), self._function.bits // 32
        words = ((digits + 4 * n).load(U32) for n in range(self._digits))
        return tuple(word.repeated(count).view(self._element) for word in words)

    def _scale(self, scale: MapScale, rounding: Value) -> Number:
        """Return a map's mean for each element as a threshold, rounded at random."""
        table, bits = self._table, self._structure.bits
        first = table.maps + self._at * (32 // bits) + 4 * (scale.map - 1) * table.length
        second = first if self._structure.inside else first + 4 * table.map_count * table.length
        a, b = (end.load(F32, self._count).to(F64) for end in (first, second))
        exact = (a * float(scale.weight) + b * float(2 - scale.weight)) * 2.0 ** (2 * bits - 2)
        shifted = exact + (rounding >> 44).to(F64) * 2.0**-20
        whole = shifted.to(U32 if bits == 8 else U64)
        half = 2 ** (bits - 1)
        return ((whole >> bits) - half).to(self._element), (whole - half).to(self._element)

    def _attempt(
        self, active: Value, thresholds: list[Number], scales: dict[MapScale, Number]
    ) -> None:
        structure, table = self._structure, self._table
        ends = [[bound.get() for bound in self._bounds[end]] for end in (0, -1)]
        drawn = self._stream.draw()
        again = drawn >> (structure.bits // 2) if structure.narrow else self._stream.draw()
        slots = [bits.view(self._element) for bits in (drawn, again)]
        if structure.fits:
            slots = [slot | self._all(table.lowest) for slot in slots]
        # Only a Circuit of moves knows what to do at a wall.
        if structure.walls and (structure.inside or not structure.circuit):
            active &= slots[0].sign_of_less(ends[0][-1]) & slots[1].sign_of_less(ends[1][-1])
        elif not structure.fits:
            active &= slots[0].larger(slots[1]).sign_of_less(self._all(table.full))
        if not structure.circuit:
            self._swap(slots, ends, active)
            return
        before, after = self._updated(slots, ends, active, thresholds, scales)
        for end, olds, news in zip((0, -1), before, after, strict=False):
            for bound, old, new in zip(self._bounds[end], olds, news, strict=False):
                bound.set(self._moved(bound.get(), old, new))

    def _swap(self, slots: list[Value], ends: list[list[Value]], active: Value) -> None:
        # Beyond every bound, both slots look vacant.
        floor = active.filled() ^ (2 ** (self._structure.bits - 1) - 1)
        leaving, coming = (slot.larger(floor) for slot in slots)
        for n, total in enumerate(self._totals):
            here = self._moved(ends[0][n], leaving.less(ends[0][n]), coming.less(ends[1][n]))
            self._bounds[0][n].set(here)
            self._bounds[1][n].set(total - here)

    def _moved(self, bound: Value, old: Value, new: Value) -> Value:
        """Return a bound after a slot that lay under it where `old` holds does where `new` does."""
        unit = self._all(self._table.unit)
        if bound.has_mask_registers:
            bound = old.compare("<", 0, signed=True).choose(bound - unit, bound)
            return new.compare("<", 0, signed=True).choose(bound + unit, bound)
        return bound + (old - new if self._structure.fits else (new & unit) - (old & unit))

    def _updated(
        self,
        slots: list[Value],
        ends: list[list[Value]],
        active: Value,
        thresholds: list[Number],
        scales: dict[MapScale, Number],
    ) -> tuple[list[Sequence[Mask]], list[Sequence[Mask]]]:
        """Return the planes of the slots that may change, before the attempt and after it."""
        structure, number = self._structure, self._number()
        under: dict[int, Mask] = {n: _below(number, each) for n, each in enumerate(thresholds)}
        under[ZERO] = 0
        consent = self._number(digits=2) if scales else number
        distinct = self._is_not_last(slots[1], ends[1])
        if structure.inside:
            in_order = [slots[0].smaller(slots[1]), slots[0].larger(slots[1])]
            if any(term.before[1] == ANY for term in structure.circuit):
                in_order[0] = under[0].compare("<", 0, signed=True).choose(slots[0], in_order[0])
            slots = in_order

        def drawn(term: Term) -> Mask:
            mask = under[term.high] ^ under[term.low]
            mask &= _below(consent, scales[term.scale]) if term.scale.map else -1
            return mask & distinct if term.before[0] == term.before[1] else mask

        planes = structure.species + (structure.walls and not structure.inside)
        first, second = (
            SortedSlots(structure.species, s, e[:planes]) for s, e in zip(slots, ends, strict=True)
        )
        if structure.inside and changes_one_slot(structure.circuit):
            old, new = update_one_slot(structure.circuit, first, second, drawn, active)
            return [old], [new]
        update = update_pairs(structure.circuit, first, second, drawn, active)
        return [first.planes, second.planes], [*exchanged(update.first, update.second, update.swap)]

    def _is_not_last(self, slot: Value, bounds: list[Value]) -> Mask:
        """Return where the next slot has the same state. Of n alike, that leaves n − 1 partners."""
        unit = self._all(self._table.unit)
        differs = union(
            slot.sign_of_less(b) ^ (slot + unit).sign_of_less(b)
            for b in bounds[: self._structure.species]
        )
        return ~differs & slot.sign_of_less(self._all(self._table.full) - unit)

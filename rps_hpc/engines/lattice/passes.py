"""The pair update driven over sites: a generated kernel for one sublattice update of one band.

A pass gives a bond one attempt to react at most, where the exact chain may give it two in that
time. That is Euler's error. Two kinds of vector make up for it, and leave the mean rate as it is.
In one, half as many bonds make two attempts. In the other, the attempts fall on the same sites as
in the colour before, where they meet other partners. So the splitting is of second order in dt.
"""

from collections.abc import Callable
from typing import NamedTuple

from rps_hpc.engines.compiler.bit_planes import (
    BinaryCode,
    BinarySlots,
    Digits,
    Uniforms,
    exchanged,
)
from rps_hpc.engines.compiler.circuit import Circuit, Mask, Term, update_pairs
from rps_hpc.engines.compiler.transitions import MapScale
from rps_hpc.engines.lattice.runs import DENSE, SPARSE, WEIGHT_BITS, WHOLE, Run, Shifted
from rps_hpc.engines.lattice.splitting import MAP_DIGITS
from rps_hpc.simd.codegen import U64, Function, Value, Variable, Word
from rps_hpc.simd.streams import STREAM_WORDS, EmittedStream
from rps_hpc.simd.vector import BYTES

Planes = list[Mask]
#: The shares of vectors in PassTables are given over this.
CERTAIN = 2**32
#: After a band's stream come the number of its order of directions, and two random phases.
ORDER, PHASES = STREAM_WORDS, STREAM_WORDS + 1
_DRAWN_DIGITS = 2


class PassStructure(NamedTuple):
    """All that is compiled into the kernel. With no Circuit, it swaps with probability 1/2."""

    code: BinaryCode
    reactions: Circuit = ()
    moves: Circuit = ()
    #: The MapScales whose digits each vector of bonds has, in their order in memory.
    scales: tuple[MapScale, ...] = ()
    fair: bool = False


class PassTables(NamedTuple):
    """The words of data that the kernel is given."""

    plane_bytes: Word
    #: The addresses of the `Runs`' tables, and of scratch for partners and for the last attempts.
    copies: Word
    masks: Word
    partners: Word
    attempts: Word
    #: The addresses of the Thresholds of reactions, and of swaps within and between rows.
    reactions: Word
    swaps_within: Word
    swaps_between: Word
    reaction_gates: Word
    swap_gates: Word
    #: Whether any threshold of reactions lies between never and always.
    needs_numbers: Word
    #: The share of the vectors that attempt twice, and of those that repeat the sites of attempts.
    twice: Word
    repeating: Word


def write_passes(bits: int, structure: PassStructure) -> Function:
    """Write `kernel(band, runs, runs_end, tables, rng_state, digits, ahead)`.

    The `digits` are those of the maps. The next band lies `ahead` bytes away, and is prefetched.
    """
    function, code = Function(7, bits), structure.code
    band, runs, runs_end, tables, rng_state, digits, ahead = function.parameters
    table = tables.record(PassTables)
    update = _Update(function, structure, table, ahead)
    with function.for_(runs, runs_end, 8 * len(Run._fields)) as address:
        run = address.record(Run)
        _copy(function, table, (run.gather, run.scatter), code.planes, band, table.partners)
        second = run.gather.compare("<", run.scatter).choose(table.partners, band + run.second)
        with function.for_(0, BYTES, bits // 8) as piece:
            update.run(run, (band + run.first, second), rng_state, digits, piece)
        _copy(function, table, (run.scatter, run.end), code.changing, table.partners, band)
        if structure.reactions:
            for phase, share in update.phases(run, rng_state):
                phase.store(phase.load() + share * (run.length >> 6))
    function.return_(0)
    return function


def _copy(
    function: Function,
    table: PassTables,
    span: tuple[Value, Value],
    planes: int,
    source: Value,
    to: Value,
) -> None:
    """Emit a loop over Shifted copies."""
    start, stop = (table.copies + end for end in span)
    with function.for_(start, stop, 8 * len(Shifted._fields)) as address:
        copy = address.record(Shifted)
        # The source may lie a word before the scratch.
        origin, shift = source + ((copy.source + 64) >> 3) - 8, copy.source & 7
        for kind in (WHOLE, DENSE, SPARSE):
            words = 0 if kind == SPARSE else function.bits // 64
            with (
                function.if_(copy.kind.compare("==", kind)),
                function.for_(0, copy.length, 8 * words or copy.stride) as done,
            ):
                mask = (table.masks + copy.mask + done).load(U64, words)
                for at in (done + plane * table.plane_bytes for plane in range(planes)):
                    low, high = ((origin + at + more).load(U64, words) for more in (0, 1))
                    new, target = (low >> shift) | (high << (8 - shift)), to + copy.target + at
                    old = target.load(U64, words)
                    target.store(new if kind == WHOLE else old ^ ((old ^ new) & mask))


class _Update:
    """Emits the update of a Run, one register at a time."""

    def __init__(
        self, function: Function, structure: PassStructure, table: PassTables, ahead: Value
    ) -> None:
        self._function, self._structure, self._table = function, structure, table
        self._ahead = ahead
        circuits = structure.reactions, structure.moves
        self._numbers = {each: Uniforms(function, Digits.of(each)) for each in circuits if each}

    def phases(self, run: Run, rng_state: Value) -> list[tuple[Value, Value]]:
        """Return the address of each phase, and its advance for each vector.

        A vector is chosen where its phase passes a multiple of CERTAIN, which spreads the choices.
        """
        repeating = ((self._table.repeating * run.weight) >> WEIGHT_BITS).smaller(CERTAIN)
        address = rng_state + 8 * PHASES
        return [(address, self._table.twice), (address + 8, repeating)]

    def run(
        self, run: Run, ends: tuple[Value, Value], rng_state: Value, digits: Value, piece: Value
    ) -> None:
        structure, table, code = self._structure, self._table, self._structure.code
        self._stream = EmittedStream.load(rng_state + piece, self._function.bits)
        phases = [
            (Variable(address.load()), share) for address, share in self.phases(run, rng_state)
        ]
        with self._function.for_(piece, run.length, BYTES) as at:
            bonds = self._load(table.masks + run.mask + at)
            self._digits = (
                digits + (run.scales + at - piece) * len(structure.scales) * MAP_DIGITS + piece
            )
            places = [
                [end + at + n * table.plane_bytes for n in range(code.planes)] for end in ends
            ]
            for place in (*places[0], *places[1]):
                (place + self._ahead).prefetch()
            if structure.reactions:
                twice, repeats = (_passes_a_multiple(*each) for each in phases)
                attempts = self._attempts(run, at, repeats) & bonds
                pair = self._react(places, attempts, twice)
            else:
                pair = [[self._load(place) for place in each] for each in places]
            for each, planes in zip(places, self._move(run, pair[0], pair[1], bonds), strict=True):
                for place, plane in zip(each[: code.changing], planes, strict=False):
                    place.store(plane)
        self._stream.store(rng_state + piece)

    def _load(self, address: Value) -> Value:
        return address.load(U64, self._function.bits // 64)

    def _gate(self, gates: Value) -> Value:
        """Return where so many random bits are all 1."""
        gate = Variable(self._function.constant(-1).repeated(self._function.bits // 64))
        with self._function.for_(0, gates):
            gate.set(gate.get() & self._stream.draw())
        return gate.get()

    def _attempts(self, run: Run, at: Value, repeats: Value) -> Value:
        """Return where a reaction is attempted, and keep that if the next colour may repeat it."""
        table, drawn = self._table, self._gate(self._table.reaction_gates)
        kept = table.attempts + run.first + at
        attempts = repeats.choose(self._load(kept), drawn)
        (kept + run.unkept * table.plane_bytes).store(drawn)
        return attempts

    def _react(self, places: list[list[Value]], attempts: Value, twice: Value) -> list[Planes]:
        function, circuit, gate = self._function, self._structure.reactions, Variable(attempts)

        def attempt() -> list[Planes]:
            turned = self._stream.draw()
            drawn = self._drawn(circuit, self._table.reactions, turned)
            first, second = ([self._load(place) for place in each] for each in places)
            pair = exchanged(first, second, turned)
            return self._updated(circuit, *pair, drawn, gate.get(), turned)

        with function.if_(twice):
            gate.set(attempts & self._stream.draw())
            for each, planes in zip(places, attempt(), strict=True):
                for place, plane in zip(
                    each[: self._structure.code.changing], planes, strict=False
                ):
                    place.store(plane)
        return attempt()

    def _move(self, run: Run, first: Planes, second: Planes, bonds: Value) -> list[Planes]:
        """Swaps draw numbers of their own. To let a reaction rule out a swap would err by O(dt)."""
        structure, table, code = self._structure, self._table, self._structure.code
        if structure.fair:
            real = frozenset(range(code.species + 1))
            joined = BinarySlots(code, first).among(real) & BinarySlots(code, second).among(real)
            return [*exchanged(first, second, self._stream.draw() & joined & bonds)]
        if not structure.moves:
            return [first, second]
        swaps = run.crosses_rows.compare("!=", 0).choose(table.swaps_between, table.swaps_within)
        gate, drawn = self._gate(table.swap_gates) & bonds, self._drawn(structure.moves, swaps, 0)
        return self._updated(structure.moves, first, second, drawn, gate, 0)

    def _updated(
        self,
        circuit: Circuit,
        first: Planes,
        second: Planes,
        drawn: Callable[[Term], Mask],
        gate: Mask,
        turned: Mask,
    ) -> list[Planes]:
        code = self._structure.code
        slots = BinarySlots(code, first), BinarySlots(code, second)
        a, b, swap = update_pairs(circuit, *slots, drawn, gate)
        return [*exchanged(a + first[code.changing :], b + second[code.changing :], swap ^ turned)]

    def _drawn(self, circuit: Circuit, thresholds: Value, turned: Mask) -> Callable[[Term], Mask]:
        """Draw the numbers of a Circuit. Return a function that tells where they choose a term."""
        numbers, scales = self._numbers[circuit], self._structure.scales
        needed = self._table.needs_numbers | int(circuit is self._structure.moves)
        with self._function.if_(needed.compare("!=", 0)):
            numbers.draw(self._stream)
        used = {term.scale.map for term in circuit}
        below: dict[MapScale, Mask] = {scale: 0 for scale in scales if scale.map in used}
        # A number's later digits seldom decide, and so are the leading ones of bonds further on.
        leading = [self._stream.draw() for _ in range(_DRAWN_DIGITS if below else 0)]
        for digit in range(MAP_DIGITS if below else 0):
            turns, which = divmod(MAP_DIGITS - 1 - digit, _DRAWN_DIGITS)
            is_zero = leading[which].rotated(8 * turns) if turns else leading[which]
            for scale, mask in below.items():
                theirs = self._load(
                    self._digits + (scales.index(scale) * MAP_DIGITS + digit) * BYTES
                )
                below[scale] = (is_zero & theirs) | (mask & (is_zero | theirs))

        def drawn(term: Term) -> Mask:
            own, other = below.get(term.scale, -1), below.get(term.scale.mirrored(), -1)
            return numbers.within(thresholds, term) & (own ^ ((own ^ other) & turned))

        return drawn


def _passes_a_multiple(phase: Variable, advance: Value) -> Value:
    phase.set((phase.get() & (CERTAIN - 1)) + advance)
    return phase.get().compare(">=", CERTAIN)

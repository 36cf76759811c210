"""The colours of a band as runs of vectors, tabulated for the kernel in `passes`.

A run's first sites lie end to end. Where their partners lie a whole number of words away, both are
updated in place. Otherwise the partners are first copied to scratch, shifted, and then back.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.colours import Colour, colours_of, crosses_rows, direction_orders
from rps_hpc.engines.lattice.bit_layout import BandLayout, Integers, rounded_up
from rps_hpc.model.space import Space
from rps_hpc.simd.codegen import Word
from rps_hpc.simd.vector import BITS, aligned_zeros

Flags = NDArray[np.bool_]
#: The positions of some sites on one axis, and the distance from each to its partner.
Steps = tuple[Integers, int]
#: Kinds of copy: of whole vectors, of vectors under a mask, and of single words under a mask.
WHOLE, DENSE, SPARSE = range(3)
WEIGHT_BITS = 16


class Run(NamedTuple):
    """The bonds whose first sites lie in a run of vectors. Addresses are in bytes."""

    first: Word
    #: Where the partners begin, if there are no copies.
    second: Word
    length: Word
    #: Among the masks: that of the bits that stand for a bond.
    mask: Word
    crosses_rows: Word
    #: Among the copies: where those begin that gather the partners, and those that put them back.
    gather: Word
    scatter: Word
    end: Word
    #: The bytes of the runs before it, which tell where its digits of the maps begin.
    scales: Word
    #: 0 in the first colour of an update, whose attempts are kept for the second to repeat.
    unkept: Word = 1
    #: In that second colour: the update's bonds for each one that can repeat, over 2^WEIGHT_BITS.
    weight: Word = 0


class Shifted(NamedTuple):
    """A copy of `length` bytes to `target`, from a `source` that is given in bits."""

    kind: Word
    target: Word
    source: Word
    length: Word
    stride: Word
    mask: Word


class Partners(NamedTuple):
    """The first sites in `bits` have their partners `distance` bits on."""

    bits: Flags
    distance: int


class Runs:
    """The runs of all colours of a band."""

    def __init__(self, space: Space, layout: BandLayout) -> None:
        self._space, self._layout = space, layout
        self._masks: dict[bytes, int] = {}
        self._mask_bytes = self.vector_bytes = 0
        self._copies: list[Shifted] = []
        self._made: dict[Colour, list[Run]] = {}
        #: For maps, by parity: each Run, with the Partners that make it up, in bits from its start.
        self.bonds: tuple[list[tuple[Run, list[Partners]]], ...] = ([], [])
        shape, orders = (layout.depth, layout.height, layout.width), direction_orders(space)
        turns = [(odd, colours_of(space, shape, odd, order)) for odd in (0, 1) for order in orders]
        for odd, colour in ((odd, colour) for odd, colours in turns for colour in colours):
            if colour not in self._made:
                self._made[colour] = list(self._runs(colour, odd))
        self.masks = aligned_zeros(self._mask_bytes, np.uint8)
        self.masks[:] = np.frombuffer(b"".join(self._masks), np.uint8)
        self.copies = np.array(self._copies, np.int64)
        programs = [self._program(colours) for _, colours in turns]
        self.runs = np.array([run for program in programs for run in program], np.int64)
        #: By parity and order of directions: where its runs begin in `runs`, in bytes.
        self.starts = 8 * len(Run._fields) * np.cumsum([0, *map(len, programs)])

    def _runs(self, colour: Colour, odd: int) -> Iterator[Run]:
        layout = self._layout
        for axes in product(*map(_steps_along, layout.positions, colour.starts, colour.offset)):
            parts = [sum(int(steps[0][0][0]) for steps in axes)]
            parts.append(parts[0] + sum(steps[0][1] for steps in axes))
            here, there = (part // layout.sublattice for part in parts)
            # Like the black squares of a chessboard, the same sites come first in every direction.
            if self._space.grid == "square" and here.bit_count() % 2 > there.bit_count() % 2:
                here, axes = there, tuple([(at + d, -d) for at, d in steps] for steps in axes)
            start = here * layout.sublattice
            pieces = [self._partners(start, *steps) for steps in product(*axes)]
            aligned = all(p.distance % 64 == 0 and abs(p.distance) >= BITS for p in pieces)
            apart = sum(len(_trimmed(piece.bits)[1]) for piece in pieces)
            in_place = aligned and 4 * apart <= 5 * len(_trimmed(_together(pieces))[1])
            for group in [[piece] for piece in pieces] if in_place else [pieces]:
                yield self._run(start, group, in_place, colour, odd)

    def _partners(self, start: int, *axes: Steps) -> Partners:
        bits, ((zs, dz), (ys, dy), (xs, dx)) = np.zeros(self._layout.sublattice, bool), axes
        # A few rows at a time, since the indices take eight bytes for a bit.
        for rows in np.array_split(ys, min(len(ys), 1 + len(bits) // 2**16)):
            bits[zs[:, None, None] + rows[:, None] + xs - start] = True
        return Partners(bits, dz + dy + dx)

    def _run(
        self, start: int, pieces: list[Partners], in_place: bool, colour: Colour, odd: int
    ) -> Run:
        skipped, bits = _trimmed(_together(pieces))
        first, pieces = start + skipped, [Partners(p.bits[skipped:], p.distance) for p in pieces]
        copied = [] if in_place else sorted(pieces, key=lambda p: -np.count_nonzero(p.bits))
        gather = self._copy([(0, first + p.distance, p.bits) for p in copied], keeps_others=False)
        back = []
        for piece in copied:
            word, shift = divmod(first + piece.distance, 64)
            back.append((64 * word, -shift, np.concatenate([np.zeros(shift, bool), piece.bits])))
        scatter, end = self._copy(back, keeps_others=True), self._copy([], keeps_others=True)
        where = first // 8, (first + pieces[0].distance) // 8, len(bits) // 8, self._mask(bits)
        crosses = crosses_rows(self._space)[colour.direction]
        run = Run(*where, crosses, gather, scatter, end, self.vector_bytes)
        self.vector_bytes += run.length
        if self._space.maps:
            self.bonds[odd].append((run, pieces))
        return run

    def _copy(self, copies: list[tuple[int, int, Flags]], *, keeps_others: bool) -> int:
        """List copies, each given by its target, source and bits. Return where they begin."""
        begin = 8 * len(Shifted._fields) * len(self._copies)
        for number, (target, source, bits) in enumerate(copies):
            at, mask = _trimmed(bits)
            words = np.flatnonzero(mask.reshape(-1, 64).any(axis=1))
            stride = int(np.gcd.reduce(words)) or len(mask) // 64
            # The first may overwrite bits that do not matter, or that later copies set.
            lost = ~mask if keeps_others else np.zeros_like(mask)
            for later, _, theirs in copies[1:] if number == 0 and keeps_others else ():
                places = np.flatnonzero(theirs) + later - target - at
                lost[places[(places >= 0) & (places < len(lost))]] = False
            kind = WHOLE if number == 0 and not lost.any() else SPARSE if stride >= 4 else DENSE
            where = (target + at) // 8, source + at, len(mask) // 8, 8 * stride
            self._copies.append(Shifted(kind, *where, self._mask(mask)))
        return begin

    def _mask(self, bits: Flags) -> int:
        packed = np.packbits(bits, bitorder="little").tobytes()
        if packed not in self._masks:
            self._masks[packed] = self._mask_bytes
            self._mask_bytes += len(packed)
        return self._masks[packed]

    def _program(self, colours: list[Colour]) -> list[Run]:
        """List the runs of one update, and let its second direction repeat the first's attempts."""
        runs = {colour: self._made[colour] for colour in colours}
        leading, second = (
            colours[0],
            [c for c in colours if c.direction != colours[0].direction][:1],
        )
        kept, sites = np.zeros((2, self._layout.plane // 8), np.uint8)
        for run in runs[leading]:
            kept[run.first : run.first + run.length] = 255
            sites[run.first : run.first + run.length] |= self.masks[run.mask :][: run.length]

        def count(run: Run, among: NDArray[np.uint8] | None = None) -> int:
            mask = self.masks[run.mask :][: run.length]
            return int(
                np.bitwise_count(
                    mask if among is None else mask & among[run.first :][: run.length]
                ).sum()
            )

        bonds = sum(count(run) for each in runs.values() for run in each)
        runs[leading] = [run._replace(unkept=0) for run in runs[leading]]
        for colour in second:
            repeats = [run for run in runs[colour] if count(run, kept) == count(run)]
            weight = (bonds << WEIGHT_BITS) // max(1, sum(count(run, sites) for run in repeats))
            runs[colour] = [run._replace(weight=weight * (run in repeats)) for run in runs[colour]]
        return [run for each in runs.values() for run in each]


@lru_cache(4)
def runs_of(space: Space, layout: BandLayout) -> Runs:
    """Return the Runs of a band. A change of rates need not work them out again."""
    return Runs(space, layout)


def _steps_along(positions: Integers, starts: range, step: int) -> list[list[Steps]]:
    """Group the first sites on one axis by their parity, and then by the distance to a partner."""
    groups = []
    for parity in filter(None, (starts[::2], starts[1::2]) if starts.step == 1 else [starts]):
        sites = np.arange(parity.start, parity.stop, parity.step)
        distances = positions[(sites + step) % len(positions)] - positions[sites]
        groups.append([(positions[sites[distances == d]], int(d)) for d in np.unique(distances)])
    return groups


def _together(pieces: list[Partners]) -> Flags:
    return np.logical_or.reduce([piece.bits for piece in pieces])


def _trimmed(bits: Flags) -> tuple[int, Flags]:
    """Return the bits in whole empty words at the start, and whole vectors with all the rest."""
    skipped, stop = int(bits.argmax()) // 64 * 64, len(bits) - int(bits[::-1].argmax())
    kept = np.zeros(rounded_up(stop - skipped, BITS), bool)
    kept[: stop - skipped] = bits[skipped:stop]
    return skipped, kept

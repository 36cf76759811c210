"""Reactions and swaps over a span of time, solved exactly, for 32 patches or bonds at once.

Each element of a vector makes its own Poisson number of attempts. Thresholds are kept to 64 bits
and rounded to an element's 16 at random (`rounded`), so that no rate is rounded on average. The
arithmetic of an attempt is in `split_16bit` and `split_8bit`, which give the same bits.

Elements past the end of a row must hold empty patches, in which nothing happens.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import Stream, next_bits, open_stream
from rps_hpc.simd.vector import BITS, Vector, Words, load, min_across, store, sum_across, view

ELEMENTS = BITS // 16
Cells = NDArray[np.uint16]
#: Where species 1, 2 and 3 end, or a condition for each of these bounds.
Bounds = tuple[Vector, Vector, Vector]


class AttemptTables(NamedTuple):
    """What the kernels know of a system. `split_thresholds` computes it."""

    key: Words
    #: The cells from one species' bound to the next.
    stride: int
    #: Whether a slot is drawn with 8 bits instead of 16, and whether it is also counted in 8.
    narrow: bool
    in_bytes: bool
    #: Among those numbers: the width of a slot, of all slots, and of a mutant's new species.
    unit: int
    full: int
    third: int
    #: 2¹⁶ over `unit`, rounded up.
    per_unit: int
    tails: Words
    reactions: Words
    swaps: Words


#: From bounds as they are stored to bounds as an attempt takes them, or back.
Recode = Callable[[Vector, AttemptTables], Vector]
Attempt = Callable[..., tuple[Bounds, Stream]]


@inlined
def draw(stream: Stream) -> tuple[Vector, Stream]:
    """Return a vector of uniform 16-bit numbers, and the stream after them."""
    bits, stream = next_bits(stream)
    return view(bits, np.uint16), stream


@inlined
def rounded(threshold: np.uint64, dither: np.uint64) -> np.uint16:
    """Round a 64-bit threshold to 16 bits, up or down as the random `dither` decides."""
    return np.uint16((threshold + (dither >> np.uint64(16))) >> np.uint64(48))


@inlined
def outcome(
    a: Bounds, b: Bounds, new: Bounds, real: Vector, masks: tuple[Vector, ...]
) -> tuple[Bounds, Bounds]:
    """Return which bounds gain a slot in one attempt to react, and which lose one, bit by bit.

    `a` and `b` tell the bounds that two slots lie under, and `real` that both exist. The first may
    mutate to a species, perhaps its own, whose bounds are `new`.
    """
    replaces, preys, breeds, mutates = masks
    # A pair is known by the bounds that part it: 1 and 2 by the first, 2 and 3 by the second,
    # and 1 and 3 by both. Only in that last pair does the lower species lose.
    parts1, parts2 = a[0] ^ b[0], a[1] ^ b[1]
    predation, birth = preys & a[2] & b[2], breeds & (a[2] ^ b[2]) & real
    kill, spread = predation & ~replaces, birth | (predation & replaces & (parts1 ^ parts2))
    reversed_pair, mutant = predation & parts1 & parts2, mutates & a[2] & new[2]
    return (
        ((spread & parts1) | (mutant & new[0]), (spread & parts2) | (mutant & new[1]), birth),
        (
            reversed_pair | (mutant & a[0]),
            reversed_pair | (kill & parts1) | (mutant & a[1]),
            kill & (parts1 | parts2),
        ),
    )


@inlined
def _open(key: Words, sweep: int, block: int) -> tuple[Stream, np.uint64]:
    """Return a stream for the elements, and the first dither that rounds their thresholds."""
    bits, stream = next_bits(open_stream(key, sweep, block))
    return stream, sum_across(bits)


@inlined
def _next_dither(dither: np.uint64) -> np.uint64:
    """Advance Knuth's 64-bit linear congruential generator."""
    return dither * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


def _movers(encode: Recode, decode: Recode) -> tuple[Callable[..., Bounds], Callable[..., None]]:
    @inlined
    def load_bounds(cells: Cells, at: int, tables: AttemptTables) -> Bounds:
        return (
            encode(load(cells, at), tables),
            encode(load(cells, at + tables.stride), tables),
            encode(load(cells, at + 2 * tables.stride), tables),
        )

    @inlined
    def store_bounds(cells: Cells, at: int, tables: AttemptTables, bounds: Bounds) -> None:
        store(cells, at, decode(bounds[0], tables))
        store(cells, at + tables.stride, decode(bounds[1], tables))
        store(cells, at + 2 * tables.stride, decode(bounds[2], tables))

    return load_bounds, store_bounds


def reaction_pass(encode: Recode, decode: Recode, react_once: Attempt) -> Callable[..., None]:
    """Build `react` for one form of the bounds. An element acts while `uniform` < `cutoff`."""
    load_bounds, store_bounds = _movers(encode, decode)

    @routine
    def react(
        cells: Cells, row: int, count: int, tables: AttemptTables, tail: int, sweep: int, block: int
    ) -> None:
        """React `count` patches from cell `row` on, with the Poisson table at `tail`."""
        stream, dither = _open(tables.key, sweep, block)
        for at in range(row, row + count, ELEMENTS):
            bounds = load_bounds(cells, at, tables)
            uniform, stream = draw(stream)
            dither = fixed = _next_dither(dither)
            attempt, busiest = np.uint64(tail), min_across(uniform >> 1)
            while busiest < rounded(tables.tails[attempt], fixed):
                cutoff = rounded(tables.tails[attempt], fixed)
                dither, attempt = _next_dither(dither), attempt + np.uint64(1)
                bounds, stream = react_once(bounds, tables, uniform >> 1, cutoff, stream, dither)
            store_bounds(cells, at, tables, bounds)

    return react


def swap_pass(encode: Recode, decode: Recode, swap_once: Attempt) -> Callable[..., None]:
    """Build `swap` for one form of the bounds, as `reaction_pass` builds `react`."""
    load_bounds, store_bounds = _movers(encode, decode)

    @inlined
    def swap_all(
        cells: Cells,
        row: int,
        to: int,
        count: int,
        tables: AttemptTables,
        tail: int,
        opened: Any,
        alike: bool,
    ) -> None:
        stream, dither = opened
        for x in range(0, count, ELEMENTS):
            here, there = load_bounds(cells, row + x, tables), load_bounds(cells, to + x, tables)
            # These sums may wrap around, so only their differences from `here` mean anything.
            both = here[0] + there[0], here[1] + there[1], here[2] + there[2]
            uniform, stream = draw(stream)
            dither = fixed = _next_dither(dither)
            attempt, busiest = np.uint64(tail), min_across(uniform >> 1)
            while busiest < rounded(tables.tails[attempt], fixed):
                cutoff = rounded(tables.tails[attempt], fixed)
                dither, attempt = _next_dither(dither), attempt + np.uint64(1)
                here, stream = swap_once(
                    here, both, tables, uniform >> 1, cutoff, stream, dither, alike
                )
            there = both[0] - here[0], both[1] - here[1], both[2] - here[2]
            store_bounds(cells, row + x, tables, here)
            store_bounds(cells, to + x, tables, there)

    @routine
    def swap(
        cells: Cells,
        row: int,
        to: int,
        count: int,
        tables: AttemptTables,
        tail: int,
        sweep: int,
        block: int,
    ) -> None:
        """Swap across `count` bonds, between the patches from cell `row` on and from `to` on."""
        opened = _open(tables.key, sweep, block)
        # A loop for each case: a branch inside one would cost it registers.
        if len(tables.swaps):
            swap_all(cells, row, to, count, tables, tail, opened, False)
        else:
            swap_all(cells, row, to, count, tables, tail, opened, True)

    return swap

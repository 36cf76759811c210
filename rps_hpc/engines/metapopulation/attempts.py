"""Reactions and swaps over a span of time, solved exactly, for 32 patches or bonds at once.

Each lane makes its own Poisson number of attempts. Thresholds are kept to 64 bits and rounded
to a lane's 16 at random (`rounded`), so that no rate is rounded on average. The arithmetic of an
attempt is in in_shorts.py and in_bytes.py, which give the same bits.

Lanes past the end of a row must hold empty patches, in which nothing happens.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import Stream, next_bits, open_stream
from rps_hpc.simd.vector import BITS, Vector, Words, load, min_across, store, sum_across, view

LANES = BITS // 16
Cells = NDArray[np.uint16]
#: Where species 1, 2 and 3 end, or a condition for each of these edges.
Edges = tuple[Vector, Vector, Vector]


class Odds(NamedTuple):
    """What the kernels know of a system. See odds.py."""

    key: Words
    #: The cells from one species' edge to the next.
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


#: From edges as they are stored to edges as an attempt takes them, or back.
Recode = Callable[[Vector, Odds], Vector]
Attempt = Callable[..., tuple[Edges, Stream]]


@inlined
def draw(stream: Stream) -> tuple[Vector, Stream]:
    bits, stream = next_bits(stream)
    return view(bits, np.uint16), stream


@inlined
def rounded(threshold: np.uint64, dither: np.uint64) -> np.uint16:
    return np.uint16((threshold + (dither >> np.uint64(16))) >> np.uint64(48))


@inlined
def outcome(
    a: Edges, b: Edges, new: Edges, real: Vector, tossed: tuple[Vector, ...]
) -> tuple[Edges, Edges]:
    """Which edges gain a slot in one attempt to react, and which lose one. It works bit by bit.

    `a` and `b` tell the edges that two slots lie under, and `real` that both exist. The first may
    mutate to a species, perhaps its own, whose edges are `new`.
    """
    replaces, wins, breeds, mutates = tossed
    # A pair is known by the edges that part it: 1 and 2 by the first, 2 and 3 by the second,
    # and 1 and 3 by both. Only in that last pair does the lower species lose.
    parts1, parts2 = a[0] ^ b[0], a[1] ^ b[1]
    fight, birth = wins & a[2] & b[2], breeds & (a[2] ^ b[2]) & real
    kill, spread = fight & ~replaces, birth | (fight & replaces & (parts1 ^ parts2))
    upset, mutant = fight & parts1 & parts2, mutates & a[2] & new[2]
    return (
        ((spread & parts1) | (mutant & new[0]), (spread & parts2) | (mutant & new[1]), birth),
        (
            upset | (mutant & a[0]),
            upset | (kill & parts1) | (mutant & a[1]),
            kill & (parts1 | parts2),
        ),
    )


@inlined
def _open(key: Words, sweep: int, block: int) -> tuple[Stream, np.uint64]:
    """A stream for the lanes, and the start of the numbers that round their thresholds."""
    bits, stream = next_bits(open_stream(key, sweep, block))
    return stream, sum_across(bits)


@inlined
def _stir(dither: np.uint64) -> np.uint64:
    """Knuth's 64-bit linear congruence."""
    return dither * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


def _movers(encode: Recode, decode: Recode) -> tuple[Callable[..., Edges], Callable[..., None]]:
    @inlined
    def load_edges(cells: Cells, at: int, odds: Odds) -> Edges:
        return (
            encode(load(cells, at), odds),
            encode(load(cells, at + odds.stride), odds),
            encode(load(cells, at + 2 * odds.stride), odds),
        )

    @inlined
    def store_edges(cells: Cells, at: int, odds: Odds, edges: Edges) -> None:
        store(cells, at, decode(edges[0], odds))
        store(cells, at + odds.stride, decode(edges[1], odds))
        store(cells, at + 2 * odds.stride, decode(edges[2], odds))

    return load_edges, store_edges


def reactor(encode: Recode, decode: Recode, react_once: Attempt) -> Callable[..., None]:
    """`react` for one form of the edges. A lane acts while its luck is under `bar`."""
    load_edges, store_edges = _movers(encode, decode)

    @routine
    def react(
        cells: Cells, row: int, count: int, odds: Odds, tail: int, sweep: int, block: int
    ) -> None:
        """`count` patches from cell `row` on, with the Poisson table that starts at `tail`."""
        stream, dither = _open(odds.key, sweep, block)
        for at in range(row, row + count, LANES):
            edges = load_edges(cells, at, odds)
            luck, stream = draw(stream)
            dither = fixed = _stir(dither)
            attempt, busiest = np.uint64(tail), min_across(luck >> 1)
            while busiest < rounded(odds.tails[attempt], fixed):
                bar = rounded(odds.tails[attempt], fixed)
                dither, attempt = _stir(dither), attempt + np.uint64(1)
                edges, stream = react_once(edges, odds, luck >> 1, bar, stream, dither)
            store_edges(cells, at, odds, edges)

    return react


def swapper(encode: Recode, decode: Recode, swap_once: Attempt) -> Callable[..., None]:
    """`swap`, likewise."""
    load_edges, store_edges = _movers(encode, decode)

    @inlined
    def swap_all(
        cells: Cells, row: int, to: int, count: int, odds: Odds, tail: int, opened: Any, alike: bool
    ) -> None:
        stream, dither = opened
        for x in range(0, count, LANES):
            here, there = load_edges(cells, row + x, odds), load_edges(cells, to + x, odds)
            # These sums may wrap around, so only their differences from `here` mean anything.
            both = here[0] + there[0], here[1] + there[1], here[2] + there[2]
            luck, stream = draw(stream)
            dither = fixed = _stir(dither)
            attempt, busiest = np.uint64(tail), min_across(luck >> 1)
            while busiest < rounded(odds.tails[attempt], fixed):
                bar = rounded(odds.tails[attempt], fixed)
                dither, attempt = _stir(dither), attempt + np.uint64(1)
                here, stream = swap_once(here, both, odds, luck >> 1, bar, stream, dither, alike)
            there = both[0] - here[0], both[1] - here[1], both[2] - here[2]
            store_edges(cells, row + x, odds, here)
            store_edges(cells, to + x, odds, there)

    @routine
    def swap(
        cells: Cells, row: int, to: int, count: int, odds: Odds, tail: int, sweep: int, block: int
    ) -> None:
        """`count` bonds, between the patches from cell `row` on and those from cell `to` on."""
        opened = _open(odds.key, sweep, block)
        # A loop for each case: a branch inside one would cost it registers.
        if len(odds.swaps):
            swap_all(cells, row, to, count, odds, tail, opened, False)
        else:
            swap_all(cells, row, to, count, odds, tail, opened, True)

    return swap

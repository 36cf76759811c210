"""Reactions and swaps over a span of time, solved exactly, for 32 patches or bonds at once.

Each lane makes its own Poisson number of attempts. Thresholds are kept to 64 bits and rounded
to a lane's 16 at random (`_rounded`), so that no rate is rounded on average.

Lanes past the end of a row must hold empty patches, in which nothing happens.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.shorts import larger, min_across, under
from rps_hpc.simd.streams import Stream, next_bits, open_stream
from rps_hpc.simd.vector import BITS, Vector, Words, load, splat, store, sum_across, view

LANES = BITS // 16
Cells = NDArray[np.uint16]
#: Where species 1, 2 and 3 end.
Edges = tuple[Vector, Vector, Vector]


class Odds(NamedTuple):
    """What the kernels know of a system. See odds.py."""

    key: Words
    #: The cells from one species' edge to the next.
    stride: int
    #: Whether a slot is drawn with 8 bits instead of 16.
    narrow: bool
    #: Among those numbers: the width of a slot, of all slots, and of a mutant's new species.
    unit: int
    full: int
    third: int
    tails: Words
    reactions: Words
    swaps: Words


@inlined
def _all(value: int) -> Vector:
    return splat(np.uint16(value))


@inlined
def _draw(stream: Stream) -> tuple[Vector, Stream]:
    bits, stream = next_bits(stream)
    return view(bits, np.uint16), stream


@inlined
def _draw_slots(stream: Stream, odds: Odds) -> tuple[Vector, Vector, Stream]:
    first, stream = _draw(stream)
    if odds.narrow:
        return first & 0xFF, first >> 8, stream
    second, stream = _draw(stream)
    return first, second, stream


@inlined
def _open(key: Words, sweep: int, block: int) -> tuple[Stream, np.uint64]:
    """A stream for the lanes, and the start of the numbers that round their thresholds."""
    bits, stream = next_bits(open_stream(key, sweep, block))
    return stream, sum_across(bits)


@inlined
def _stir(dither: np.uint64) -> np.uint64:
    """Knuth's 64-bit linear congruence."""
    return dither * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)


@inlined
def _rounded(threshold: np.uint64, dither: np.uint64) -> np.uint16:
    return np.uint16((threshold + (dither >> np.uint64(16))) >> np.uint64(48))


@inlined
def _load_edges(cells: Cells, at: int, stride: int) -> Edges:
    return load(cells, at), load(cells, at + stride), load(cells, at + 2 * stride)


@inlined
def _store_edges(cells: Cells, at: int, stride: int, edges: Edges) -> None:
    store(cells, at, edges[0])
    store(cells, at + stride, edges[1])
    store(cells, at + 2 * stride, edges[2])


@inlined
def _moved(edge: Vector, gain: Vector, loss: Vector, unit: int) -> Vector:
    return edge + ((gain >> 15) - (loss >> 15)) * unit


@inlined
def _react_once(
    edges: Edges, odds: Odds, active: Vector, stream: Stream, dither: np.uint64
) -> tuple[Edges, Stream]:
    """Every condition here, `active` too, is the top bit of its lane."""
    first, second, stream = _draw_slots(stream, odds)
    coin, stream = _draw(stream)
    replaces = under(coin, splat(_rounded(odds.reactions[0], dither)))
    wins = active & under(coin, splat(_rounded(odds.reactions[1], dither)))
    breeds = active & under(coin, splat(_rounded(odds.reactions[2], dither)))
    mutates = active & under(splat(_rounded(odds.reactions[3], dither)), coin)
    a1, a2, a3 = under(first, edges[0]), under(first, edges[1]), under(first, edges[2])
    b1, b2, b3 = under(second, edges[0]), under(second, edges[1]), under(second, edges[2])

    # A pair is known by the edges that part it: 1 and 2 by the first, 2 and 3 by the second,
    # and 1 and 3 by both. Only in that last pair does the lower species lose.
    parts1, parts2 = a1 ^ b1, a2 ^ b2
    fight = wins & a3 & b3
    birth = breeds & (a3 ^ b3) & under(larger(first, second), _all(odds.full))
    kill, spread = fight & ~replaces, birth | (fight & replaces & (parts1 ^ parts2))
    upset = fight & parts1 & parts2

    # The first slot mutates to the species that the second number picks, which may be its own.
    mutant = mutates & a3 & under(second, _all(3 * odds.third))
    gain1 = (spread & parts1) | (mutant & under(second, _all(odds.third)))
    gain2 = (spread & parts2) | (mutant & under(second, _all(2 * odds.third)))
    return (
        _moved(edges[0], gain1, upset | (mutant & a1), odds.unit),
        _moved(edges[1], gain2, upset | (kill & parts1) | (mutant & a2), odds.unit),
        _moved(edges[2], birth, kill & (parts1 | parts2), odds.unit),
    ), stream


@routine
def react(
    cells: Cells, row: int, count: int, odds: Odds, tail: int, sweep: int, block: int
) -> None:
    """`count` patches from cell `row` on, with the Poisson table that starts at `tail`."""
    stream, dither = _open(odds.key, sweep, block)
    for at in range(row, row + count, LANES):
        edges = _load_edges(cells, at, odds.stride)
        luck, stream = _draw(stream)
        dither = fixed = _stir(dither)
        attempt, busiest = np.uint64(tail), min_across(luck >> 1)
        while busiest < _rounded(odds.tails[attempt], fixed):
            active = (luck >> 1) - _rounded(odds.tails[attempt], fixed)
            dither, attempt = _stir(dither), attempt + np.uint64(1)
            edges, stream = _react_once(edges, odds, active, stream, dither)
        _store_edges(cells, at, odds.stride, edges)


@inlined
def _traded(edge: Vector, both: Vector, leaving: Vector, coming: Vector, unit: int) -> Vector:
    # `both` may have wrapped around, so only its difference from `edge` means anything.
    return edge + ((coming < both - edge) & unit) - ((leaving < edge) & unit)


@inlined
def _swap_once(
    here: Edges, both: Edges, odds: Odds, idle: Vector, stream: Stream, dither: np.uint64
) -> tuple[Edges, Stream]:
    """The other patch is `both` less `here`. `idle` is all ones in lanes that have finished."""
    leaving, coming, stream = _draw_slots(stream, odds)
    idle |= ~(larger(leaving, coming) < odds.full)
    if len(odds.swaps):
        coin, stream = _draw(stream)
        hops = under(leaving, here[2]) ^ under(coming, both[2] - here[2])
        exchange = under(coin, splat(_rounded(odds.swaps[0], dither)))
        hopping = under(coin, splat(_rounded(odds.swaps[1], dither)))
        idle |= (((hops & hopping) | (~hops & exchange)) >> 15) - 1
    # Past every edge, both slots look vacant.
    leaving, coming = leaving | idle, coming | idle
    return (
        _traded(here[0], both[0], leaving, coming, odds.unit),
        _traded(here[1], both[1], leaving, coming, odds.unit),
        _traded(here[2], both[2], leaving, coming, odds.unit),
    ), stream


@routine
def swap(
    cells: Cells, row: int, other: int, count: int, odds: Odds, tail: int, sweep: int, block: int
) -> None:
    """`count` bonds, between the patches from cell `row` on and those from cell `other` on."""
    stream, dither = _open(odds.key, sweep, block)
    for x in range(0, count, LANES):
        here = _load_edges(cells, row + x, odds.stride)
        there = _load_edges(cells, other + x, odds.stride)
        both = here[0] + there[0], here[1] + there[1], here[2] + there[2]
        luck, stream = _draw(stream)
        dither = fixed = _stir(dither)
        attempt, busiest = np.uint64(tail), min_across(luck >> 1)
        while busiest < _rounded(odds.tails[attempt], fixed):
            idle = ~((luck >> 1) < _rounded(odds.tails[attempt], fixed))
            dither, attempt = _stir(dither), attempt + np.uint64(1)
            here, stream = _swap_once(here, both, odds, idle, stream, dither)
        there = both[0] - here[0], both[1] - here[1], both[2] - here[2]
        _store_edges(cells, row + x, odds.stride, here)
        _store_edges(cells, other + x, odds.stride, there)

"""Reactions and swaps over a span of time, solved exactly, for 32 patches or bonds at once.

Each lane makes its own Poisson number of attempts. Thresholds are kept to 64 bits and rounded
to a lane's 16 at random (`_rounded`), so that no rate is rounded on average.

Lanes past the end of a row must hold empty patches, in which nothing happens.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.simd.jit import inlined, routine
from rps_hpc.simd.streams import Stream, next_bits, open_stream
from rps_hpc.simd.vector import BITS, Vector, Words, load, or_across, splat, store, sum_across, view

LANES = BITS // 16
Cells = NDArray[np.uint16]
#: Where species 1, 2 and 3 end.
Edges = tuple[Vector, Vector, Vector]


class Odds(NamedTuple):
    """What the kernels know of a system. See odds.py."""

    key: Words
    #: The cells from one species' edge to the next.
    stride: int
    #: The width of a slot, and of all the slots of a patch.
    unit: int
    full: int
    tails: Words
    reactions: Words
    swaps: Words


@inlined
def _draw(stream: Stream) -> tuple[Vector, Stream]:
    bits, stream = next_bits(stream)
    return view(bits, np.uint16), stream


@inlined
def _open(key: Words, sweep: int, block: int) -> tuple[Stream, np.uint64]:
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
def _pick(mask: Vector, chosen: Vector, otherwise: Vector) -> Vector:
    return (mask & chosen) | (~mask & otherwise)


@inlined
def _load_edges(cells: Cells, at: int, stride: int) -> Edges:
    return load(cells, at), load(cells, at + stride), load(cells, at + 2 * stride)


@inlined
def _store_edges(cells: Cells, at: int, stride: int, edges: Edges) -> None:
    store(cells, at, edges[0])
    store(cells, at + stride, edges[1])
    store(cells, at + 2 * stride, edges[2])


@inlined
def _react_once(
    edges: Edges, odds: Odds, active: Vector, stream: Stream, dither: np.uint64
) -> tuple[Edges, Stream]:
    first, stream = _draw(stream)
    second, stream = _draw(stream)
    coin, stream = _draw(stream)
    mutates = active & (coin < _rounded(odds.reactions[0], dither))
    replaces = active & (coin < _rounded(odds.reactions[1], dither))
    wins = active & (coin < _rounded(odds.reactions[2], dither))
    breeds = active & (coin < _rounded(odds.reactions[3], dither))
    up = second < 0x8000
    # A mutant is paired with itself, which rules out a fight or a birth.
    second = _pick(mutates, first, second)
    low, high = _pick(first < second, first, second), _pick(first < second, second, first)
    low1, low2, low3 = low < edges[0], low < edges[1], low < edges[2]
    high1, high2, high3 = high < edges[0], high < edges[1], high < edges[2]

    birth = breeds & ~high3 & (high < odds.full)
    is2, is3 = high2 & ~high1, high3 & ~high2
    dies1, dies2, dies3 = wins & low1 & is3, wins & low1 & is2, wins & low2 & ~low1 & is3
    gain1 = (birth & low1) | (dies2 & replaces) | (mutates & _pick(up, is3, is2))
    gain2 = (birth & low2) | (dies3 & replaces) | (mutates & is3)
    loss1 = dies1 | (mutates & low1)
    loss2 = dies1 | (dies2 & ~replaces) | (mutates & _pick(up, is2, low1))
    loss3 = (dies1 | dies2 | dies3) & ~replaces
    return (
        edges[0] + (gain1 & odds.unit) - (loss1 & odds.unit),
        edges[1] + (gain2 & odds.unit) - (loss2 & odds.unit),
        edges[2] + (birth & low3 & odds.unit) - (loss3 & odds.unit),
    ), stream


@routine
def react(cells: Cells, row: int, count: int, odds: Odds, tail: int, sweep: int, block: int) -> None:
    """`count` patches from cell `row` on, with the Poisson table that starts at `tail`."""
    stream, dither = _open(odds.key, sweep, block)
    for at in range(row, row + count, LANES):
        edges = _load_edges(cells, at, odds.stride)
        luck, stream = _draw(stream)
        dither = fixed = _stir(dither)
        attempt = np.uint64(tail)
        while True:
            active = (luck >> 1) < _rounded(odds.tails[attempt], fixed)
            if not or_across(active):
                break
            dither, attempt = _stir(dither), attempt + np.uint64(1)
            edges, stream = _react_once(edges, odds, active, stream, dither)
        _store_edges(cells, at, odds.stride, edges)


@inlined
def _swap_once(
    here: Edges, both: Edges, odds: Odds, active: Vector, stream: Stream, dither: np.uint64
) -> tuple[Edges, Stream]:
    """The other patch is `both` less `here`."""
    leaving, stream = _draw(stream)
    coming, stream = _draw(stream)
    active &= _pick(leaving < coming, coming, leaving) < odds.full
    if len(odds.swaps):
        coin, stream = _draw(stream)
        hops = (leaving < here[2]) ^ (coming < both[2] - here[2])
        exchange, hopping = _rounded(odds.swaps[0], dither), _rounded(odds.swaps[1], dither)
        active &= coin < _pick(hops, splat(hopping), splat(exchange))
    unit = active & odds.unit
    return (
        here[0] - (unit & (leaving < here[0])) + (unit & (coming < both[0] - here[0])),
        here[1] - (unit & (leaving < here[1])) + (unit & (coming < both[1] - here[1])),
        here[2] - (unit & (leaving < here[2])) + (unit & (coming < both[2] - here[2])),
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
        attempt = np.uint64(tail)
        while True:
            active = (luck >> 1) < _rounded(odds.tails[attempt], fixed)
            if not or_across(active):
                break
            dither, attempt = _stir(dither), attempt + np.uint64(1)
            here, stream = _swap_once(here, both, odds, active, stream, dither)
        there = both[0] - here[0], both[1] - here[1], both[2] - here[2]
        _store_edges(cells, row + x, odds.stride, here)
        _store_edges(cells, other + x, odds.stride, there)

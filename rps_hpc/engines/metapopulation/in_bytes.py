"""Attempts on edges of 8 bits, for narrow draws of at least two numbers a slot.

A draw is the index of a slot, from 0 to 127, and an edge that of the last slot under it, from
-1 on: so both are signed bytes. A condition is all ones, which is -1, where it holds.
"""

import numpy as np

from rps_hpc.engines.metapopulation.attempts import (
    Edges,
    Odds,
    draw,
    outcome,
    reactor,
    rounded,
    swapper,
)
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.packed import every_byte, high_product, pack, signed_less, unpack
from rps_hpc.simd.streams import Stream
from rps_hpc.simd.vector import Vector, splat

# Flipping it lets unsigned shorts be compared as signed ones.
_SIGN = 0x8000


@inlined
def _encode(edge: Vector, odds: Odds) -> Vector:
    return pack(high_product(edge, odds.per_unit) - 1)


@inlined
def _decode(edge: Vector, odds: Odds) -> Vector:
    return unpack(edge + 1) * odds.unit


@inlined
def _slots(pair: Vector, odds: Odds) -> tuple[Vector, Vector, Vector]:
    """Two slots, and whether either is past the last."""
    first = pack(high_product(pair & 0xFF, odds.per_unit))
    second = pack(high_product(pair >> 8, odds.per_unit))
    last = every_byte((odds.full * odds.per_unit >> 16) - 1)
    return first, second, signed_less(last, first) | signed_less(last, second)


@inlined
def _active(luck: Vector, bar: np.uint16) -> Vector:
    # `bar` may be 2¹⁵, one more than a signed short holds.
    return pack(signed_less(luck - 1, splat(np.uint16(bar - 1))))


@inlined
def _signed(threshold: np.uint64, dither: np.uint64) -> Vector:
    return splat(np.uint16(rounded(threshold, dither) ^ _SIGN))


@inlined
def _toss(coin: Vector, threshold: np.uint64, dither: np.uint64) -> Vector:
    return pack(signed_less(coin ^ _SIGN, _signed(threshold, dither)))


@inlined
def _under_each(slot: Vector, edges: Edges) -> Edges:
    return ~signed_less(edges[0], slot), ~signed_less(edges[1], slot), ~signed_less(edges[2], slot)


@inlined
def _react_once(
    edges: Edges, odds: Odds, luck: Vector, bar: np.uint16, stream: Stream, dither: np.uint64
) -> tuple[Edges, Stream]:
    pair, stream = draw(stream)
    coin, stream = draw(stream)
    first, second, void = _slots(pair, odds)
    active = _active(luck, bar)
    tossed = (
        _toss(coin, odds.reactions[0], dither),
        active & _toss(coin, odds.reactions[1], dither),
        active & _toss(coin, odds.reactions[2], dither),
        active & pack(signed_less(_signed(odds.reactions[3], dither), coin ^ _SIGN)),
    )
    number, third = pack((pair >> 8) - 128), odds.third
    new = (
        signed_less(number, every_byte(third - 128)),
        signed_less(number, every_byte(2 * third - 128)),
        signed_less(number, every_byte(3 * third - 128)),
    )
    gain, loss = outcome(_under_each(first, edges), _under_each(second, edges), new, ~void, tossed)
    return (
        edges[0] - gain[0] + loss[0],
        edges[1] - gain[1] + loss[1],
        edges[2] - gain[2] + loss[2],
    ), stream


@inlined
def _traded(edge: Vector, both: Vector, leaving: Vector, coming: Vector) -> Vector:
    return edge + signed_less(both - edge, coming) - signed_less(edge, leaving)


@inlined
def _swap_once(
    here: Edges,
    both: Edges,
    odds: Odds,
    luck: Vector,
    bar: np.uint16,
    stream: Stream,
    dither: np.uint64,
    alike: bool,
) -> tuple[Edges, Stream]:
    pair, stream = draw(stream)
    leaving, coming, void = _slots(pair, odds)
    idle = void | ~_active(luck, bar)
    if not alike:
        coin, stream = draw(stream)
        hops = signed_less(here[2], leaving) ^ signed_less(both[2] - here[2], coming)
        exchange, hopping = _toss(coin, odds.swaps[0], dither), _toss(coin, odds.swaps[1], dither)
        idle |= ~((hops & hopping) | (~hops & exchange))
    # Under every edge, both slots look alike.
    leaving, coming = leaving | idle, coming | idle
    return (
        _traded(here[0], both[0], leaving, coming),
        _traded(here[1], both[1], leaving, coming),
        _traded(here[2], both[2], leaving, coming),
    ), stream


react = reactor(_encode, _decode, _react_once)
swap = swapper(_encode, _decode, _swap_once)

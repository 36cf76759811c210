"""Attempts on edges of 16 bits, as they are stored. They serve any capacity."""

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
from rps_hpc.simd.shorts import larger, under
from rps_hpc.simd.streams import Stream
from rps_hpc.simd.vector import Vector, splat


@inlined
def _unchanged(edge: Vector, odds: Odds) -> Vector:
    return edge


@inlined
def _all(value: int) -> Vector:
    return splat(np.uint16(value))


@inlined
def _draw_slots(stream: Stream, odds: Odds) -> tuple[Vector, Vector, Stream]:
    first, stream = draw(stream)
    if odds.narrow:
        return first & 0xFF, first >> 8, stream
    second, stream = draw(stream)
    return first, second, stream


@inlined
def _under_each(slot: Vector, edges: Edges) -> Edges:
    return under(slot, edges[0]), under(slot, edges[1]), under(slot, edges[2])


@inlined
def _moved(edge: Vector, gain: Vector, loss: Vector, unit: int) -> Vector:
    return edge + ((gain >> 15) - (loss >> 15)) * unit


@inlined
def _react_once(
    edges: Edges, odds: Odds, luck: Vector, bar: np.uint16, stream: Stream, dither: np.uint64
) -> tuple[Edges, Stream]:
    """Every condition here is the top bit of its lane."""
    first, second, stream = _draw_slots(stream, odds)
    coin, stream = draw(stream)
    active = luck - bar
    tossed = (
        under(coin, splat(rounded(odds.reactions[0], dither))),
        active & under(coin, splat(rounded(odds.reactions[1], dither))),
        active & under(coin, splat(rounded(odds.reactions[2], dither))),
        active & under(splat(rounded(odds.reactions[3], dither)), coin),
    )
    new = _under_each(second, (_all(odds.third), _all(2 * odds.third), _all(3 * odds.third)))
    real = under(larger(first, second), _all(odds.full))
    gain, loss = outcome(_under_each(first, edges), _under_each(second, edges), new, real, tossed)
    return (
        _moved(edges[0], gain[0], loss[0], odds.unit),
        _moved(edges[1], gain[1], loss[1], odds.unit),
        _moved(edges[2], gain[2], loss[2], odds.unit),
    ), stream


@inlined
def _traded(edge: Vector, both: Vector, leaving: Vector, coming: Vector, unit: int) -> Vector:
    return edge + ((coming < both - edge) & unit) - ((leaving < edge) & unit)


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
    leaving, coming, stream = _draw_slots(stream, odds)
    idle = ~(luck < bar) | ~(larger(leaving, coming) < odds.full)
    if not alike:
        coin, stream = draw(stream)
        hops = under(leaving, here[2]) ^ under(coming, both[2] - here[2])
        exchange = under(coin, splat(rounded(odds.swaps[0], dither)))
        hopping = under(coin, splat(rounded(odds.swaps[1], dither)))
        idle |= (((hops & hopping) | (~hops & exchange)) >> 15) - 1
    # Past every edge, both slots look vacant.
    leaving, coming = leaving | idle, coming | idle
    return (
        _traded(here[0], both[0], leaving, coming, odds.unit),
        _traded(here[1], both[1], leaving, coming, odds.unit),
        _traded(here[2], both[2], leaving, coming, odds.unit),
    ), stream


react = reactor(_unchanged, _unchanged, _react_once)
swap = swapper(_unchanged, _unchanged, _swap_once)

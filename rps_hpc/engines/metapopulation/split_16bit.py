"""Attempts on bounds of 16 bits, as they are stored. They serve any capacity."""

import numpy as np

from rps_hpc.engines.metapopulation.split_attempts import (
    AttemptTables,
    Bounds,
    draw,
    outcome,
    reaction_pass,
    rounded,
    swap_pass,
)
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.shorts import larger, under
from rps_hpc.simd.streams import Stream
from rps_hpc.simd.vector import Vector, splat


@inlined
def _unchanged(bound: Vector, tables: AttemptTables) -> Vector:
    return bound


@inlined
def _all(value: int) -> Vector:
    return splat(np.uint16(value))


@inlined
def _draw_slots(stream: Stream, tables: AttemptTables) -> tuple[Vector, Vector, Stream]:
    first, stream = draw(stream)
    if tables.narrow:
        return first & 0xFF, first >> 8, stream
    second, stream = draw(stream)
    return first, second, stream


@inlined
def _under_each(slot: Vector, bounds: Bounds) -> Bounds:
    return under(slot, bounds[0]), under(slot, bounds[1]), under(slot, bounds[2])


@inlined
def _moved(bound: Vector, gain: Vector, loss: Vector, unit: int) -> Vector:
    return bound + ((gain >> 15) - (loss >> 15)) * unit


@inlined
def _react_once(
    bounds: Bounds,
    tables: AttemptTables,
    uniform: Vector,
    cutoff: np.uint16,
    stream: Stream,
    dither: np.uint64,
) -> tuple[Bounds, Stream]:
    """Every condition here is the top bit of its element."""
    first, second, stream = _draw_slots(stream, tables)
    choice, stream = draw(stream)
    active = uniform - cutoff
    masks = (
        under(choice, splat(rounded(tables.reactions[0], dither))),
        active & under(choice, splat(rounded(tables.reactions[1], dither))),
        active & under(choice, splat(rounded(tables.reactions[2], dither))),
        active & under(splat(rounded(tables.reactions[3], dither)), choice),
    )
    new = _under_each(second, (_all(tables.third), _all(2 * tables.third), _all(3 * tables.third)))
    real = under(larger(first, second), _all(tables.full))
    gain, loss = outcome(_under_each(first, bounds), _under_each(second, bounds), new, real, masks)
    return (
        _moved(bounds[0], gain[0], loss[0], tables.unit),
        _moved(bounds[1], gain[1], loss[1], tables.unit),
        _moved(bounds[2], gain[2], loss[2], tables.unit),
    ), stream


@inlined
def _traded(bound: Vector, both: Vector, leaving: Vector, coming: Vector, unit: int) -> Vector:
    return bound + ((coming < both - bound) & unit) - ((leaving < bound) & unit)


@inlined
def _swap_once(
    here: Bounds,
    both: Bounds,
    tables: AttemptTables,
    uniform: Vector,
    cutoff: np.uint16,
    stream: Stream,
    dither: np.uint64,
    alike: bool,
) -> tuple[Bounds, Stream]:
    leaving, coming, stream = _draw_slots(stream, tables)
    idle = ~(uniform < cutoff) | ~(larger(leaving, coming) < tables.full)
    if not alike:
        choice, stream = draw(stream)
        hops = under(leaving, here[2]) ^ under(coming, both[2] - here[2])
        exchange = under(choice, splat(rounded(tables.swaps[0], dither)))
        hopping = under(choice, splat(rounded(tables.swaps[1], dither)))
        idle |= (((hops & hopping) | (~hops & exchange)) >> 15) - 1
    # Past every bound, both slots look vacant.
    leaving, coming = leaving | idle, coming | idle
    return (
        _traded(here[0], both[0], leaving, coming, tables.unit),
        _traded(here[1], both[1], leaving, coming, tables.unit),
        _traded(here[2], both[2], leaving, coming, tables.unit),
    ), stream


react = reaction_pass(_unchanged, _unchanged, _react_once)
swap = swap_pass(_unchanged, _unchanged, _swap_once)

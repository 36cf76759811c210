"""Attempts on bounds of 8 bits, for narrow draws of at least two numbers a slot.

A draw is the index of a slot, from 0 to 127, and a bound is that of the last slot under it, from -1
on. So both are signed bytes. A condition is all ones, which is -1, where it holds.
"""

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
from rps_hpc.simd.shorts import every_byte, high_product, pack, signed_less, unpack
from rps_hpc.simd.streams import Stream
from rps_hpc.simd.vector import Vector, splat

# Flipping it lets unsigned shorts be compared as signed ones.
_SIGN = 0x8000


@inlined
def _encode(bound: Vector, tables: AttemptTables) -> Vector:
    return pack(high_product(bound, tables.per_unit) - 1)


@inlined
def _decode(bound: Vector, tables: AttemptTables) -> Vector:
    return unpack(bound + 1) * tables.unit


@inlined
def _slots(pair: Vector, tables: AttemptTables) -> tuple[Vector, Vector, Vector]:
    """Return two slots, and whether either is past the last."""
    first = pack(high_product(pair & 0xFF, tables.per_unit))
    second = pack(high_product(pair >> 8, tables.per_unit))
    last = every_byte((tables.full * tables.per_unit >> 16) - 1)
    return first, second, signed_less(last, first) | signed_less(last, second)


@inlined
def _active(uniform: Vector, cutoff: np.uint16) -> Vector:
    # `cutoff` may be 2¹⁵, one more than a signed short holds.
    return pack(signed_less(uniform - 1, splat(np.uint16(cutoff - 1))))


@inlined
def _signed(threshold: np.uint64, dither: np.uint64) -> Vector:
    return splat(np.uint16(rounded(threshold, dither) ^ _SIGN))


@inlined
def _bernoulli(choice: Vector, threshold: np.uint64, dither: np.uint64) -> Vector:
    return pack(signed_less(choice ^ _SIGN, _signed(threshold, dither)))


@inlined
def _under_each(slot: Vector, bounds: Bounds) -> Bounds:
    return (
        ~signed_less(bounds[0], slot),
        ~signed_less(bounds[1], slot),
        ~signed_less(bounds[2], slot),
    )


@inlined
def _react_once(
    bounds: Bounds,
    tables: AttemptTables,
    uniform: Vector,
    cutoff: np.uint16,
    stream: Stream,
    dither: np.uint64,
) -> tuple[Bounds, Stream]:
    pair, stream = draw(stream)
    choice, stream = draw(stream)
    first, second, void = _slots(pair, tables)
    active = _active(uniform, cutoff)
    masks = (
        _bernoulli(choice, tables.reactions[0], dither),
        active & _bernoulli(choice, tables.reactions[1], dither),
        active & _bernoulli(choice, tables.reactions[2], dither),
        active & pack(signed_less(_signed(tables.reactions[3], dither), choice ^ _SIGN)),
    )
    number, third = pack((pair >> 8) - 128), tables.third
    new = (
        signed_less(number, every_byte(third - 128)),
        signed_less(number, every_byte(2 * third - 128)),
        signed_less(number, every_byte(3 * third - 128)),
    )
    gain, loss = outcome(_under_each(first, bounds), _under_each(second, bounds), new, ~void, masks)
    return (
        bounds[0] - gain[0] + loss[0],
        bounds[1] - gain[1] + loss[1],
        bounds[2] - gain[2] + loss[2],
    ), stream


@inlined
def _traded(bound: Vector, both: Vector, leaving: Vector, coming: Vector) -> Vector:
    return bound + signed_less(both - bound, coming) - signed_less(bound, leaving)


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
    pair, stream = draw(stream)
    leaving, coming, void = _slots(pair, tables)
    idle = void | ~_active(uniform, cutoff)
    if not alike:
        choice, stream = draw(stream)
        hops = signed_less(here[2], leaving) ^ signed_less(both[2] - here[2], coming)
        exchange, hopping = (
            _bernoulli(choice, tables.swaps[0], dither),
            _bernoulli(choice, tables.swaps[1], dither),
        )
        idle |= ~((hops & hopping) | (~hops & exchange))
    # Under every bound, both slots look alike.
    leaving, coming = leaving | idle, coming | idle
    return (
        _traded(here[0], both[0], leaving, coming),
        _traded(here[1], both[1], leaving, coming),
        _traded(here[2], both[2], leaving, coming),
    ), stream


react = reaction_pass(_encode, _decode, _react_once)
swap = swap_pass(_encode, _decode, _swap_once)

"""Kernels in physical space, on a tile whose lines each hold `length` values."""

import numpy as np
from numpy.typing import NDArray

from rps_hpc.simd.floats import (
    Indices,
    Reals,
    below,
    filled,
    lane_count,
    load_complex,
    load_real,
    maximum,
    minimum,
    multiply_add,
    put,
    squared_modulus,
    widened,
)
from rps_hpc.simd.jit import inlined, kernel

Matrix = tuple[tuple[float, ...], ...]


@kernel
def saturate(tile: Reals, length: int, factor: complex) -> None:
    """A becomes factor·|A|²·A."""
    for line in range(len(tile)):
        start = line * tile.shape[1]
        for at in range(start, start + length, 2 * lane_count(tile)):
            a = load_complex(tile, at)
            put(tile, at, a * squared_modulus(a) * factor)


@kernel
def grow_and_saturate(tile: Reals, length: int, gain: complex, factor: complex) -> None:
    """A becomes (gain + factor·|A|²)·A."""
    for line in range(len(tile)):
        start = line * tile.shape[1]
        for at in range(start, start + length, 2 * lane_count(tile)):
            a = load_complex(tile, at)
            put(tile, at, a * gain + a * squared_modulus(a) * factor)


@inlined
def take_states(states: Reals, to: int, stride: int, tile: Reals, at: int, species: int) -> None:
    """Put the vacancies, then each species, in `states`. A negative density counts as zero."""
    vacant = filled(load_real(tile, at), 1)
    for i in range(species):
        density = maximum(load_real(tile, at + i * tile.shape[1]), 0)
        put(states, to + (i + 1) * stride, density)
        vacant -= density
    put(states, to, vacant)


@kernel
def react(tile: Reals, length: int, pairs: Matrix, singles: Matrix, states: Reals) -> None:
    """Densities become their rates of change. Tuples let the compiler unroll the inner loops."""
    lanes, species = lane_count(tile), len(pairs)
    for line in range(0, len(tile), species):
        start = line * tile.shape[1]
        for at in range(start, start + length, lanes):
            take_states(states, 0, lanes, tile, at, species)
            for i in range(species):
                vacant = load_real(states, 0)
                growth, inflow = vacant * pairs[i][0], vacant * singles[i][0]
                for b in range(1, species + 1):
                    other = load_real(states, b * lanes)
                    growth = multiply_add(other, pairs[i][b], growth)
                    inflow = multiply_add(other, singles[i][b], inflow)
                rate = multiply_add(load_real(states, (i + 1) * lanes), growth, inflow)
                put(tile, at + i * tile.shape[1], rate)


@kernel
def react_by_terms(tile: Reals, length: int, terms: Indices, rates: Reals, states: Reals) -> None:
    """As `react`, for any model. `states` ends with a row of ones."""
    lanes, species = lane_count(tile), len(states) - 2
    for line in range(0, len(tile), species):
        start = line * tile.shape[1]
        for at in range(start, start + length, lanes):
            take_states(states, 0, lanes, tile, at, species)
            term = 0
            for i in range(species):
                rate = filled(load_real(states, 0), 0)
                while term < len(terms) and terms[term, 0] == i + 1:
                    a = load_real(states, terms[term, 1] * lanes) * rates[term]
                    rate = multiply_add(a, load_real(states, terms[term, 2] * lanes), rate)
                    term += 1
                put(tile, at + i * tile.shape[1], rate)


@kernel
def cross_diffuse(
    laplacians: Reals, tile: Reals, length: int, species: int, own: float, cross: float
) -> None:
    """∇²s_i becomes own·∇²s_i + cross·(ρ∇²s_i - s_i∇²ρ)."""
    stride = tile.shape[1]
    for line in range(0, len(tile), species):
        for start in range(line * stride, line * stride + length, lane_count(tile)):
            total = curvature = filled(load_real(tile, 0), 0)
            for i in range(species):
                total += maximum(load_real(tile, start + i * stride), 0)
                curvature += load_real(laplacians, start + i * stride)
            # An overfull point counts as just full: otherwise its diffusion could run backwards.
            scaled = cross / maximum(total, 1)
            spread, drag = total * scaled + own, curvature * scaled
            for i in range(species):
                at = start + i * stride
                density = maximum(load_real(tile, at), 0)
                put(laplacians, at, spread * load_real(laplacians, at) - density * drag)


@kernel
def swap_unequally(laplacians: Reals, tile: Reals, length: int, rates: Reals, room: Reals) -> None:
    """∇²s_a becomes Σ_b rates[a, b]·(s_b∇²s_a - s_a∇²s_b), over all states b.

    `room` takes a vector for each state's density, then one for each state's Laplacian.
    """
    lanes, stride, species = lane_count(tile), tile.shape[1], len(rates) - 1
    bends, zero = len(rates) * lanes, filled(load_real(tile, 0), 0)
    for line in range(0, len(tile), species):
        for start in range(line * stride, line * stride + length, lanes):
            take_states(room, 0, lanes, tile, start, species)
            # An overfull point counts as just full, as in `cross_diffuse`.
            total, curvature = maximum(1 - load_real(room, 0), 1), zero
            put(room, 0, maximum(load_real(room, 0), 0))
            for i in range(species):
                own = load_real(laplacians, start + i * stride)
                put(room, bends + (i + 1) * lanes, own)
                curvature -= own
            put(room, bends, curvature)
            for a in range(1, species + 1):
                spread = drag = zero
                for b in range(species + 1):
                    spread = multiply_add(load_real(room, b * lanes), rates[a, b], spread)
                    drag = multiply_add(load_real(room, bends + b * lanes), rates[a, b], drag)
                change = spread * load_real(room, bends + a * lanes)
                change -= drag * load_real(room, a * lanes)
                put(laplacians, start + (a - 1) * stride, change / total)


@kernel
def survey(tile: Reals, length: int, floor: float, out: NDArray[np.float64]) -> None:
    """By line and lane: the sum, the sum of squares, the count below `floor`, and the least."""
    lanes = lane_count(tile)
    for half in range(2 * len(tile)):
        line, offset = half >> 1, (half & 1) * lanes
        start = line * tile.shape[1] + offset
        least = widened(load_real(tile, start), out)
        total = squares = count = filled(least, 0)
        for at in range(start, start + length, 2 * lanes):
            value = widened(load_real(tile, at), out)
            total += value
            squares += value * value
            count += below(value, floor)
            least = minimum(value, least)
        to = line * 8 * lanes + offset
        put(out, to, total)
        put(out, to + 2 * lanes, squares)
        put(out, to + 4 * lanes, count)
        put(out, to + 6 * lanes, least)

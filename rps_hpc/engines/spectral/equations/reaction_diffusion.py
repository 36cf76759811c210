"""The reaction-diffusion equations. Their kernels take tiles of lines of `length` values."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.spectral.decomposition.grid import SpectralGrid
from rps_hpc.engines.spectral.equations.base import Nonlinear
from rps_hpc.model.mean_field import Drift
from rps_hpc.simd.floats import (
    Indices,
    Reals,
    filled,
    load_real,
    maximum,
    multiply_add,
    put,
    vector_length,
)
from rps_hpc.simd.jit import inlined, kernel
from rps_hpc.simd.vector import aligned_zeros

Matrix = tuple[tuple[float, ...], ...]


@dataclass(frozen=True, kw_only=True)
class ReactionDiffusion:
    """ds_a/dt = F_a + Σ_b w_ab(s_b∇²s_a - s_a∇²s_b), where states a and b swap at w_ab.

    With equal species that is F_a + δD∇²s_a + (δE - δD)(ρ∇²s_a - s_a∇²ρ), ρ = Σs_a (Szczesny).
    The linear part is the fastest of the diffusions: with a slower, short waves blow up.
    It holds no growth, which would amplify rounding in the redundant modes of real fields.
    """

    drift: Drift
    swaps: NDArray[np.float64]
    bound: float
    floor: float

    @property
    def diffusion(self) -> float:
        """This is the fastest of the diffusion constants, which the linear part takes."""
        return float(self.swaps.max())

    @property
    def _shortfalls(self) -> NDArray[np.float64]:
        """These are the swap rates that are left to the nonlinear part. None is above zero."""
        return (self.swaps - self.diffusion) * (1 - np.eye(len(self.swaps)))

    @property
    def needs_laplacian(self) -> bool:
        return bool(self._shortfalls.any())

    @property
    def fastest(self) -> float:
        return self.drift.fastest

    def linear(self, k2: Reals) -> NDArray[Any]:
        return -self.diffusion * k2

    def nonlinear(self, grid: SpectralGrid) -> Nonlinear:
        reactions, arguments = self._reactions(grid)
        diffuse = self._slower_swaps(grid)

        def apply(tile: Reals, laplacians: Reals | None) -> None:
            if laplacians is not None:
                diffuse(laplacians, tile)
            reactions(tile, *arguments)
            if laplacians is not None:
                np.add(tile, laplacians, out=tile)

        return apply

    def _reactions(self, grid: SpectralGrid) -> tuple[Callable[..., None], tuple[Any, ...]]:
        """Return the kernel of the reactions, and its arguments after the tile."""
        length, drift = grid.size * grid.cell, self.drift
        states = aligned_zeros((grid.fields + 2, grid.elements), grid.dtype)
        states[-1] = 1
        # The unrolled kernel would be compiled anew for each number of species.
        if grid.fields == 3 and not len(drift.products.rates):
            pairs, singles = (tuple(map(tuple, m.tolist())) for m in (drift.pairs, drift.singles))
            return _react, (length, pairs, singles, states)
        terms, rates = drift.terms.states, drift.terms.rates.astype(grid.dtype)
        return _react_by_terms, (length, terms, rates, states)

    def _slower_swaps(self, grid: SpectralGrid) -> Callable[[Reals, Reals], None]:
        length, hopping = grid.size * grid.cell, self.swaps[0, 1:]
        exchange = self.swaps[1:, 1:][np.triu_indices(grid.fields, 1)]
        if len(set(hopping)) == len(set(exchange)) == 1:
            cross = float(exchange[0] - hopping[0])
            equal = length, grid.fields, min(-cross, 0.0), cross
            return lambda laplacians, tile: _cross_diffuse(laplacians, tile, *equal)
        scratch = aligned_zeros((2 * len(self.swaps), grid.elements), grid.dtype)
        unequal = length, self._shortfalls.astype(grid.dtype), scratch
        return lambda laplacians, tile: _swap_unequally(laplacians, tile, *unequal)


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
def _react(tile: Reals, length: int, pairs: Matrix, singles: Matrix, states: Reals) -> None:
    """Densities become their rates of change. Tuples let the compiler unroll the inner loops."""
    elements, species = vector_length(tile), len(pairs)
    for line in range(0, len(tile), species):
        start = line * tile.shape[1]
        for at in range(start, start + length, elements):
            take_states(states, 0, elements, tile, at, species)
            for i in range(species):
                vacant = load_real(states, 0)
                growth, inflow = vacant * pairs[i][0], vacant * singles[i][0]
                for b in range(1, species + 1):
                    other = load_real(states, b * elements)
                    growth = multiply_add(other, pairs[i][b], growth)
                    inflow = multiply_add(other, singles[i][b], inflow)
                rate = multiply_add(load_real(states, (i + 1) * elements), growth, inflow)
                put(tile, at + i * tile.shape[1], rate)


@kernel
def _react_by_terms(tile: Reals, length: int, terms: Indices, rates: Reals, states: Reals) -> None:
    """Do as `_react` does, for any model. `states` ends with a row of ones."""
    elements, species = vector_length(tile), len(states) - 2
    for line in range(0, len(tile), species):
        start = line * tile.shape[1]
        for at in range(start, start + length, elements):
            take_states(states, 0, elements, tile, at, species)
            term = 0
            for i in range(species):
                rate = filled(load_real(states, 0), 0)
                while term < len(terms) and terms[term, 0] == i + 1:
                    a = load_real(states, terms[term, 1] * elements) * rates[term]
                    rate = multiply_add(a, load_real(states, terms[term, 2] * elements), rate)
                    term += 1
                put(tile, at + i * tile.shape[1], rate)


@kernel
def _cross_diffuse(
    laplacians: Reals, tile: Reals, length: int, species: int, own: float, cross: float
) -> None:
    """∇²s_i becomes own·∇²s_i + cross·(ρ∇²s_i - s_i∇²ρ)."""
    stride = tile.shape[1]
    for line in range(0, len(tile), species):
        for start in range(line * stride, line * stride + length, vector_length(tile)):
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
def _swap_unequally(
    laplacians: Reals, tile: Reals, length: int, rates: Reals, scratch: Reals
) -> None:
    """∇²s_a becomes Σ_b rates[a, b]·(s_b∇²s_a - s_a∇²s_b), over all states b.

    `scratch` takes a vector for each state's density, then one for each state's Laplacian.
    """
    elements, stride, species = vector_length(tile), tile.shape[1], len(rates) - 1
    laplacian_at, zero = len(rates) * elements, filled(load_real(tile, 0), 0)
    for line in range(0, len(tile), species):
        for start in range(line * stride, line * stride + length, elements):
            take_states(scratch, 0, elements, tile, start, species)
            # An overfull point counts as just full, as in `_cross_diffuse`.
            total, curvature = maximum(1 - load_real(scratch, 0), 1), zero
            put(scratch, 0, maximum(load_real(scratch, 0), 0))
            for i in range(species):
                own = load_real(laplacians, start + i * stride)
                put(scratch, laplacian_at + (i + 1) * elements, own)
                curvature -= own
            put(scratch, laplacian_at, curvature)
            for a in range(1, species + 1):
                spread = drag = zero
                for b in range(species + 1):
                    spread = multiply_add(load_real(scratch, b * elements), rates[a, b], spread)
                    drag = multiply_add(
                        load_real(scratch, laplacian_at + b * elements), rates[a, b], drag
                    )
                change = spread * load_real(scratch, laplacian_at + a * elements)
                change -= drag * load_real(scratch, a * elements)
                put(laplacians, start + (a - 1) * stride, change / total)

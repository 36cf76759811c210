"""An equation is a linear part and a nonlinear part. It knows nothing of steppers or ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.spectral import pointwise
from rps_hpc.engines.spectral.grid import Grid
from rps_hpc.model.mean_field import Drift
from rps_hpc.simd.floats import Reals
from rps_hpc.simd.vector import aligned_zeros

#: Turns a tile of the fields into their nonlinear term. It may use up a tile of their Laplacians.
Nonlinear = Callable[[Reals, Reals | None], None]


class Equation(Protocol):
    @property
    def needs_laplacian(self) -> bool: ...

    @property
    def bound(self) -> float:
        """A run has diverged if a field's root mean square is above this."""

    @property
    def floor(self) -> float:
        """It has also diverged if a field's mean is below this."""

    @property
    def fastest(self) -> float:
        """The rate that limits the step."""

    def linear(self, k2: Reals) -> NDArray[Any]: ...

    def nonlinear(self, grid: Grid) -> Nonlinear: ...


@dataclass(frozen=True, kw_only=True)
class GinzburgLandau:
    """dA/dt = δ∇²A + growth·A - saturation·|A|²A.

    Szczesny's form (b) has growth 1 and saturation 1 + ic. Reichenbach's form (a) has c1 - iω
    and c2(1 - i·c3).
    """

    delta: float
    growth: complex
    saturation: complex
    balanced: bool = False
    needs_laplacian = False
    floor = -np.inf

    @property
    def amplitude(self) -> float:
        """|A| of the uniform oscillation."""
        return (self.growth.real / self.saturation.real) ** 0.5

    @property
    def bound(self) -> float:
        return 100 * self.amplitude

    @property
    def fastest(self) -> float:
        twist = self.saturation.imag * self.amplitude**2
        return max(self.growth.real, abs(twist), abs(self.growth.imag))

    @property
    def exact_rate(self) -> complex:
        """What the linear part holds beside diffusion.

        Balanced, the growth stays with the saturation that cancels it, and the linear part turns
        half way between the frequencies of a small and of a saturated field.
        """
        if not self.balanced:
            return self.growth
        return 1j * (self.growth.imag - self.saturation.imag * self.amplitude**2 / 2)

    def linear(self, k2: Reals) -> NDArray[Any]:
        rate = self.exact_rate
        return (rate if rate.imag else rate.real) - self.delta * k2

    def nonlinear(self, grid: Grid) -> Nonlinear:
        length, factor = grid.size * grid.cell, -complex(self.saturation)
        if gain := complex(self.growth - self.exact_rate):
            return lambda tile, _: pointwise.grow_and_saturate(tile, length, gain, factor)
        return lambda tile, _: pointwise.saturate(tile, length, factor)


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
        return float(self.swaps.max())

    @property
    def _shortfalls(self) -> NDArray[np.float64]:
        """The swaps that are left to the nonlinear part. None is above zero."""
        return (self.swaps - self.diffusion) * (1 - np.eye(len(self.swaps)))

    @property
    def needs_laplacian(self) -> bool:
        return bool(self._shortfalls.any())

    @property
    def fastest(self) -> float:
        return self.drift.fastest

    def linear(self, k2: Reals) -> NDArray[Any]:
        return -self.diffusion * k2

    def nonlinear(self, grid: Grid) -> Nonlinear:
        (react, rates), diffuse = self._reactions(grid), self._slower_swaps(grid)

        def apply(tile: Reals, laplacians: Reals | None) -> None:
            if laplacians is not None:
                diffuse(laplacians, tile)
            react(tile, *rates)
            if laplacians is not None:
                np.add(tile, laplacians, out=tile)

        return apply

    def _reactions(self, grid: Grid) -> tuple[Callable[..., None], tuple[Any, ...]]:
        """A kernel, and its arguments after the tile."""
        length, drift = grid.size * grid.cell, self.drift
        states = aligned_zeros((grid.fields + 2, grid.lanes), grid.dtype)
        states[-1] = 1
        # The unrolled kernel would be compiled anew for each number of species.
        if grid.fields == 3 and not len(drift.products.rates):
            pairs, singles = (tuple(map(tuple, m.tolist())) for m in (drift.pairs, drift.singles))
            return pointwise.react, (length, pairs, singles, states)
        terms, rates = drift.terms.states, drift.terms.rates.astype(grid.dtype)
        return pointwise.react_by_terms, (length, terms, rates, states)

    def _slower_swaps(self, grid: Grid) -> Callable[[Reals, Reals], None]:
        length, hopping = grid.size * grid.cell, self.swaps[0, 1:]
        exchange = self.swaps[1:, 1:][np.triu_indices(grid.fields, 1)]
        if len(set(hopping)) == len(set(exchange)) == 1:
            cross = float(exchange[0] - hopping[0])
            equal = length, grid.fields, min(-cross, 0.0), cross
            return lambda laplacians, tile: pointwise.cross_diffuse(laplacians, tile, *equal)
        room = aligned_zeros((2 * len(self.swaps), grid.lanes), grid.dtype)
        unequal = length, self._shortfalls.astype(grid.dtype), room
        return lambda laplacians, tile: pointwise.swap_unequally(laplacians, tile, *unequal)

"""An equation is a linear part and a nonlinear part. It knows nothing of steppers or ranks."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from rps_hpc.simd.floats import Reals
from rps_hpc.simd.vector import aligned_zeros
from rps_hpc.spectral import pointwise
from rps_hpc.spectral.grid import Grid
from rps_hpc.spectral.kinetics import Drift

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

    def linear(self, k2: Reals) -> NDArray[Any]:
        return (self.growth if self.growth.imag else self.growth.real) - self.delta * k2

    def nonlinear(self, grid: Grid) -> Nonlinear:
        length, factor = grid.size * grid.cell, -complex(self.saturation)
        return lambda tile, _: pointwise.saturate(tile, length, factor)


@dataclass(frozen=True, kw_only=True)
class ReactionDiffusion:
    """ds_i/dt = F_i + δD∇²s_i + (δE - δD)(ρ∇²s_i - s_i∇²ρ), where ρ = Σs_i (Szczesny).

    The linear part is the faster of the two diffusions: with the slower, short waves blow up.
    It holds no growth, which would amplify rounding in the redundant modes of real fields.
    """

    drift: Drift
    exchange: float
    hopping: float
    bound: float
    floor: float

    @property
    def needs_laplacian(self) -> bool:
        return self.exchange != self.hopping

    @property
    def fastest(self) -> float:
        return self.drift.fastest

    def linear(self, k2: Reals) -> NDArray[Any]:
        return -max(self.exchange, self.hopping) * k2

    def nonlinear(self, grid: Grid) -> Nonlinear:
        length, cross = grid.size * grid.cell, self.exchange - self.hopping
        pairs, singles = (
            tuple(map(tuple, rates.tolist())) for rates in (self.drift.pairs, self.drift.singles)
        )
        states = aligned_zeros((grid.fields + 1, grid.lanes), grid.dtype)

        def apply(tile: Reals, laplacians: Reals | None) -> None:
            if laplacians is not None:
                pointwise.cross_diffuse(
                    laplacians, tile, length, grid.fields, min(-cross, 0.0), cross
                )
            pointwise.react(tile, length, pairs, singles, states)
            if laplacians is not None:
                np.add(tile, laplacians, out=tile)

        return apply

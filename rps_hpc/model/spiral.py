"""One isolated spiral of dA/dT = ∇²A + A - (1 + ic)|A|²A.

With A = a(r) exp(i(θ - ∫q dr - cR²T)), and R² = 1 - k² far from the core,

    a'' + a'/r = a (1/r² + q² + a² - 1),      q' + q/r + 2qa'/a = c (R² - a²).

Newton's method solves these for a, q and k on Chebyshev points in log(1 + r). It needs numpy
alone and a few milliseconds, so every run can afford its prediction.
"""

import math
from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

#: Below this |c| the wavelength passes a million; above, the waves have no amplitude left.
C_RANGE = (0.1, 10.0)
_POINTS = 96
# The outer boundary's influence fades inwards as exp(-2ckr).
_REACH = 12


@lru_cache(maxsize=256)
def spiral_wavenumber(c: float) -> float | None:
    """The wavenumber k of its arms; None outside C_RANGE."""
    c = abs(c)
    if not C_RANGE[0] <= c <= C_RANGE[1]:
        return None
    # Hagan's limit for small c, held below 1.
    k = math.tanh(1.02 / c * math.exp(-math.pi / (2 * c)) * (1 + c * c / 2)) if c < 2 else 0.6
    r, derivative = _grid(max(60, _REACH / (c * k)))
    q = k * np.tanh(c * r / 2)
    # The unknown is 1 - a, which keeps its digits where k² is far below rounding.
    dip = 1 - np.tanh(0.6 * r) * np.sqrt(1 - q * q)
    for _ in range(40):
        step = np.linalg.solve(*_newton_system(c, r, derivative, dip, q, k))
        step *= min(1, 0.5 * k / (abs(step[-1]) + 1e-300))
        dip, q, k = dip - step[:_POINTS], q - step[_POINTS:-1], k - step[-1]
        if abs(step[-1]) < 1e-9 * k:
            return float(k)
    return None


def _grid(radius: float) -> tuple[Array, Array]:
    """Radii from 0, and the matrix of d/dr on them."""
    x = -np.cos(np.pi * np.arange(_POINTS) / (_POINTS - 1))
    signs = (-1.0) ** np.arange(_POINTS) * np.r_[2, np.ones(_POINTS - 2), 2]
    matrix = np.outer(signs, 1 / signs) / (x[:, None] - x + np.eye(_POINTS))
    matrix -= np.diag(matrix.sum(axis=1))
    half = math.log1p(radius) / 2
    r = np.expm1(half * (x + 1))
    return r, matrix / (half * (1 + r))[:, None]


def _newton_system(
    c: float, r: Array, d: Array, dip: Array, q: Array, k: float
) -> tuple[Array, Array]:
    """The Jacobian and the residual, with boundary conditions in the rows of the end points."""
    n, a, slope = _POINTS, 1 - dip, -d @ dip
    over_r = 1 / np.r_[1, r[1:]]
    laplacian, deficit = d @ d + over_r[:, None] * d, dip * (2 - dip)
    balance = deficit - q * q - over_r**2
    source = d @ q + q * over_r - c * (deficit - k * k)
    residual = np.r_[a * balance - laplacian @ dip, a * source + 2 * q * slope, 0]

    jacobian = np.zeros((2 * n + 1, 2 * n + 1))
    jacobian[:n, :n] = np.diag(2 * a * a - balance) - laplacian
    jacobian[:n, n:-1] = np.diag(-2 * a * q)
    jacobian[n:-1, :n] = np.diag(-2 * c * a * a - source) - 2 * q[:, None] * d
    jacobian[n:-1, n:-1] = a[:, None] * d + np.diag(a * over_r + 2 * slope)
    jacobian[n:-1, -1] = 2 * c * a * k

    # At the core a = q = 0. Far out a is level, and q = k + 1/(2cr).
    jacobian[[0, n - 1, n]] = 0
    jacobian[0, 0], residual[0] = 1, -a[0]
    jacobian[n, n], residual[n] = 1, q[0]
    jacobian[n - 1, :n], residual[n - 1] = d[-1], -slope[-1]
    jacobian[-1, -2:], residual[-1] = (1, -1), q[-1] - k - over_r[-1] / (2 * c)
    return jacobian, residual

"""The CGLE by py-pde, compiled by numba."""

import time
from functools import cache

import numba
import numpy as np
import pde
from serving import Request, Result, serve


@cache
def compiled_rate(size: int, delta: float, c: float, spectral: bool):
    grid = pde.UnitGrid([size, size], periodic=True)
    laplace = grid.make_operator(
        "laplace", "periodic", backend="numba", dtype=complex, spectral=spectral
    )

    # One loop is faster than the expression that py-pde would compile from a string.
    @numba.njit(fastmath=True)
    def rate(a, t):
        change = laplace(a)
        for y in range(size):
            for x in range(size):
                here = a[y, x]
                growth = 1 - (1 + 1j * c) * (here.real**2 + here.imag**2)
                change[y, x] = delta * change[y, x] + growth * here
        return change

    return grid, rate


class GinzburgLandau(pde.PDEBase):
    complex_valued = True

    def __init__(self, rate) -> None:
        super().__init__()
        self._rate = rate

    def evolution_rate(self, state, t=0):
        return pde.ScalarField(state.grid, self._rate(state.data, t))

    def make_evolution_rate(self, state, backend):
        return self._rate


def solve(request: Request, seed: int) -> Result:
    method, dt = request.method, request.until / request.steps
    grid, rate = compiled_rate(request.size, request.delta, request.c, method["spectral"])
    state = pde.ScalarField(grid, np.load(request.start))
    solver = pde.solvers.base.SolverBase.from_name(
        method["scheme"], GinzburgLandau(rate), backend="numba"
    )
    advance = solver.make_stepper(state, dt)
    # The first step may still compile.
    advance(state, 0, dt)
    began = time.process_time()
    advance(state, dt, request.until)
    return (time.process_time() - began) * request.steps / (request.steps - 1), state.data


if __name__ == "__main__":
    serve(solve)

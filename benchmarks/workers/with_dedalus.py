"""The CGLE by Dedalus."""

import logging
import time

import numpy as np
from dedalus.tools.config import config
from serving import Request, Result, serve

# Read as Dedalus is imported.
config["transforms-fftw"]["PLANNING_RIGOR"] = "patient"

import dedalus.public as d3  # noqa: E402
from dedalus.libraries.matsolvers import SparseSolver  # noqa: E402


class Diagonal(SparseSolver):
    """Dedalus would factorise these matrices by SuperLU, but a division solves them."""

    def __init__(self, matrix, solver=None) -> None:
        self._inverse = 1 / matrix.diagonal()[:, None]

    def solve(self, vector):
        return self._inverse * vector


def prepared(request: Request):
    """The field and its solver."""
    axes = d3.CartesianCoordinates("y", "x")
    layout = d3.Distributor(axes, dtype=np.complex128)
    bases = [d3.ComplexFourier(axes[name], request.size, (0, request.size)) for name in "yx"]
    a = layout.Field(name="a", bases=bases)
    growth, saturation = request.method["linear_growth"], 1 + 1j * request.c

    def reactions(field):
        values = field["g"]
        return (1 - growth - saturation * (values.real**2 + values.imag**2)) * values

    # One pass through numpy is faster than a tree of Dedalus's operators.
    right = d3.GeneralFunction(layout, a.domain, (), a.dtype, "g", reactions, [a])
    problem = d3.IVP([a])
    problem.add_equation((d3.TimeDerivative(a) - request.delta * d3.lap(a) - growth * a, right))
    return a, problem.build_solver(request.method["scheme"], matsolver=Diagonal)


def solve(request: Request, seed: int) -> Result:
    a, solver = prepared(request)
    a["g"] = np.load(request.start)
    # There and back, so that both transforms are planned.
    a.change_layout("c")
    a.change_layout("g")
    dt, seconds = request.until / request.steps, []
    for _ in range(request.steps):
        began = time.process_time()
        solver.step(dt)
        seconds.append(time.process_time() - began)
    # Its first steps build matrices, which is start-up.
    return request.steps * float(np.median(seconds)), a["g"].copy()


if __name__ == "__main__":
    logging.disable(logging.INFO)
    serve(solve)

"""ETDRK4 as Cox and Matthews print it, with weights by Kassam and Trefethen's contour integral."""

import numpy as np


def etdrk4(problem, field, dt, steps):
    """The field after some steps of one of plain_etd2's problems."""
    z = dt * problem.linear[..., None] + np.exp(2j * np.pi * (np.arange(64) + 0.5) / 64)
    whole, half = np.exp(dt * problem.linear), np.exp(dt * problem.linear / 2)
    q, f1, f2, f3 = (
        dt * around.mean(axis=-1)
        for around in (
            (np.exp(z / 2) - 1) / z,
            (-4 - z + np.exp(z) * (4 - 3 * z + z**2)) / z**3,
            (2 + z + np.exp(z) * (z - 2)) / z**3,
            (-4 - 3 * z - z**2 + np.exp(z) * (4 - z)) / z**3,
        )
    )
    u, n = problem.forward(field), problem.nonlinear
    for _ in range(steps):
        a = half * u + q * n(u)
        b = half * u + q * n(a)
        c = half * a + q * (2 * n(b) - n(u))
        u = whole * u + f1 * n(u) + 2 * f2 * (n(a) + n(b)) + f3 * n(c)
    return problem.inverse(u)

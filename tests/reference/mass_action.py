"""Any rules' rate equations, noise and PDE, one rule at a time and with numpy's transforms."""

import numpy as np
from scipy.integrate import solve_ivp


def _events(rules, s):
    """Each rule's rate per slot, and its change in the count of each species."""
    states = [1 - s.sum(axis=0), *s]
    for before, after, rate in rules:
        change = [after.count(i) - before.count(i) for i in range(1, len(states))]
        yield rate * np.prod([states[i] for i in before], axis=0), np.array(change)


def drift(rules, s):
    return sum(np.multiply.outer(change, rate) for rate, change in _events(rules, s))


def covariance(rules, s):
    return sum(np.outer(change, change) * rate for rate, change in _events(rules, s))


def laplacian(fields, spacing):
    """Over all axes but the first."""
    axes = tuple(range(1, fields.ndim))
    waves = np.meshgrid(*(np.fft.fftfreq(n, spacing) for n in fields.shape[1:]), indexing="ij")
    k2 = sum((2 * np.pi * wave) ** 2 for wave in waves)
    return np.fft.ifftn(-k2 * np.fft.fftn(fields, axes=axes), axes=axes)


def swapping(swaps, s, spacing):
    states = np.array([1 - s.sum(axis=0), *s])
    laplacians = laplacian(states, spacing).real
    flows = laplacians * np.tensordot(swaps, states, 1) - states * np.tensordot(
        swaps, laplacians, 1
    )
    return flows[1:]


def solved(change, start, until):
    def flat(_, values):
        return change(values.reshape(start.shape)).ravel()

    solution = solve_ivp(flat, (0, until), start.ravel(), "DOP853", rtol=1e-12, atol=1e-13)
    return solution.y[:, -1].reshape(start.shape)

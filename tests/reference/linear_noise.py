"""The rate equations and their noise, written out by hand, and small fluctuations about s*."""

import numpy as np
from scipy.linalg import solve_continuous_lyapunov


def rates_of_change(s, selection=1.0, reproduction=1.0, replacement=0.0, mutation=0.0):
    hunter, prey = np.roll(s, 1, axis=0), np.roll(s, -1, axis=0)
    growth = reproduction * (1 - s.sum(axis=0)) - selection * hunter + replacement * (prey - hunter)
    return s * growth + mutation * (hunter + prey - 2 * s)


def reaction_covariance(s, selection=1.0, reproduction=1.0, replacement=0.0, mutation=0.0):
    """Per slot and unit time."""
    covariance = np.diag(s * (reproduction * (1 - s.sum()) + selection * np.roll(s, 1)))
    for hunter, prey in (0, 1), (1, 2), (2, 0):
        change = np.eye(3)[hunter] - np.eye(3)[prey]
        rate = replacement * s[hunter] * s[prey] + mutation * (s[hunter] + s[prey])
        covariance += rate * np.outer(change, change)
    return covariance


def mode_covariance(k2, *, exchange, hopping, swaps, **rates):
    """The steady covariance of one Fourier mode of the mean densities, times the population."""
    s = np.full(3, 1 / (3 + rates["selection"] / rates["reproduction"]))
    jacobian = rates_of_change(s[:, None] + 1e-20j * np.eye(3), **rates).imag * 1e20
    mixing = s.sum() * np.eye(3) - np.outer(s, np.ones(3))
    diffusion = hopping * np.eye(3) + (exchange - hopping) * mixing
    # Swaps alone keep slots independent, so their noise must balance their damping.
    flux = 2 * diffusion @ (np.diag(s) - np.outer(s, s))
    noise = reaction_covariance(s, **rates) + swaps * k2 * flux
    return solve_continuous_lyapunov(jacobian - k2 * diffusion, -noise)

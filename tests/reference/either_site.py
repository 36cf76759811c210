"""The sweep of those published codes in which either site of a drawn pair may act."""

import numba
import numpy as np


@numba.njit
def sweep(lattice, selection, reproduction, exchange, rng):
    size = len(lattice)
    for _ in range(lattice.size):
        y, x = int(rng.random() * size), int(rng.random() * size)
        dy, dx = ((0, 1), (1, 0), (0, -1), (-1, 0))[int(rng.random() * 4)]
        v, u = (y + dy) % size, (x + dx) % size
        a, b = lattice[y, x], lattice[v, u]
        draw = rng.random() * (selection + reproduction + exchange)
        if draw < exchange:
            a, b = b, a
        elif draw < exchange + selection:
            if a and b == a % 3 + 1:
                b = 0
            elif b and a == b % 3 + 1:
                a = 0
        elif a == 0 or b == 0:
            a = b = max(a, b)
        lattice[y, x], lattice[v, u] = a, b


def vacancies(size, exchange, sweeps, seed):
    """Return their share after each of these numbers of sweeps, from 0.3 of each species."""
    rng = np.random.default_rng(seed)
    lattice, shares = rng.choice(4, (size, size), p=[0.1, 0.3, 0.3, 0.3]), []
    for count in range(1, max(sweeps) + 1):
        sweep(lattice, 1.0, 1.0, exchange, rng)
        if count in sweeps:
            shares.append((lattice == 0).mean())
    return shares

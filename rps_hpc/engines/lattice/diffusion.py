"""The probabilities of a move in one sweep with which `method = split` diffuses as it should."""

import math
from functools import lru_cache

import numpy as np

from rps_hpc.engines.colours import crosses_rows, direction_orders
from rps_hpc.model.space import Space


@lru_cache(256)
def swap_probabilities(space: Space, hops: float) -> tuple[float, float]:
    """Return the probabilities within and between rows that diffuse as `hops` swaps a bond do.

    Alternating passes at probability p spread a tracer as p/(1 − p) swaps a bond would.
    """
    crossing = sum(crosses_rows(space))
    if crossing == 1:
        return hops / (1 + hops), hops / (1 + hops)
    from scipy.optimize import brentq

    rows = min(crossing * hops, 1.0)
    # A tracer changes rows if it makes an odd number of the swaps between them.
    across = -math.expm1(-2 * math.atanh(rows) / crossing) / 2 if rows < 1 else 0.5
    if hops < 1e-3:
        return across, across
    target = hops / space.bond_rate(1.0)
    return brentq(lambda p: _spread_along_x(space, p, across) - target, 0, 0.5), across


def leaving_probabilities(space: Space, hops: float) -> tuple[float, float]:
    """Return those of a hop through an absorbing edge, which keep the edge where it is.

    A straight profile of density must reach 0 at the wall. Where swaps cross at probability p, that
    takes p/(1 − p/2).
    """
    crossing, (within, _) = sum(crosses_rows(space)), swap_probabilities(space, hops)
    rows = crossing * hops / (1 + crossing * hops / 2)
    return within / (1 - within / 2), -math.expm1(math.log1p(-rows) / crossing)


def _spread_along_x(space: Space, along: float, across: float) -> float:
    """Return a tracer's diffusion constant per sweep, from its chain over the parities of (y, x).

    Weighting each step dx by exp(k·dx) gives the chain the leading eigenvalue exp(D·k²).
    """
    k, orders, mean = 1e-2, direction_orders(space), np.zeros((4, 4))
    for order in orders:
        sweep = np.eye(4)
        for odd, direction in ((odd, direction) for odd in (0, 1) for direction in order):
            (_, dy, dx), step = space.bonds(odd)[direction], np.zeros((4, 4))
            p = across if dy else along
            for y, x in np.ndindex(2, 2):
                moved = dx if (y if dy else x) == odd else -dx
                step[2 * y + x, 2 * y + x] = 1 - p
                step[2 * (y ^ dy) + (x + moved) % 2, 2 * y + x] += p * math.exp(k * moved)
            sweep = step @ sweep
        mean += sweep / len(orders)
    return math.log(abs(np.linalg.eigvals(mean)).max()) / k**2

"""The order of the passes in a sweep. Each is solved exactly, so only the splitting errs."""

import math
from typing import NamedTuple

from rps_hpc.engines.base import shared_by_replicas
from rps_hpc.engines.colours import Colour, colours_of, crosses_rows, direction_orders
from rps_hpc.engines.metapopulation.exact import moves_between_patches
from rps_hpc.engines.torus import torus_shape
from rps_hpc.model.setup import Setup

# A slot's swaps with the next row in a sweep, and its reactions, at the accuracy that is stated.
_CROSSINGS, _REACTIONS = 0.25, 0.5
# Densities err by about the product of those two over the capacity: this keeps it near 0.5%.
_PRODUCT = 1 / 64
# The crossings where `compensation` is not exact. Diffusion is then within 0.5% without it.
_UNCOMPENSATED = 0.125


class Pass(NamedTuple):
    """A pass lasts `share` of a sweep. It swaps across the bonds of a colour, or else reacts."""

    share: float
    colour: Colour | None = None


def _crossing_rate(setup: Setup) -> float:
    """Return how often the fastest slot swaps with the next row."""
    fastest = max((move.rate for move in moves_between_patches(setup)), default=0)
    return float(fastest * setup.space.capacity * sum(crosses_rows(setup.space)))


@shared_by_replicas
def longest_sweep(setup: Setup) -> float:
    """Return the longest time that one sweep may last, at the stated accuracy."""
    space, swaps, reacts = setup.space, _crossing_rate(setup), setup.model.fastest_rate
    plain = space.grid == "square" and "mobility_map" not in space.maps
    speed = max(
        swaps / (_CROSSINGS if plain else _UNCOMPENSATED),
        reacts / _REACTIONS,
        math.sqrt(swaps * reacts / space.capacity / _PRODUCT),
    )
    return 1 / speed if speed else math.inf


def sweeps_per_step(setup: Setup, dt: float) -> int:
    """Return the number of equal sweeps in a step. Without swaps they are exact, and longer."""
    return max(1, math.ceil(dt / longest_sweep(setup) / (1 if _crossing_rate(setup) else 8)))


def compensation(setup: Setup, colour: Colour, hops: float) -> float:
    """Return the factor on a swap rate with which even and odd bonds, in turns, diffuse as it asks.

    With h `hops` in a sweep they spread long waves by tanh(h). Rings of up to four have no long
    waves, and do better as they are.
    """
    (z, y, _), (height, depth, width) = colour.offset, torus_shape(setup.space)
    hops *= sum(crosses_rows(setup.space)) if y else 1
    return math.atanh(hops) / hops if hops and (height if y else depth if z else width) > 4 else 1.0


@shared_by_replicas
def sweep_orders(setup: Setup) -> tuple[list[Pass], list[Pass]]:
    """Return the passes of even and of odd sweeps. Each mirrors the other (Strang's splitting).

    Reactions come between the even and the odd bonds. At the ends of a sweep they would cost the
    same, but leave their noise unmixed in every record, with ten times the error in variances.
    """
    if not _crossing_rate(setup):
        return [Pass(1.0)], [Pass(1.0)]
    (height, depth, width), order = torus_shape(setup.space), direction_orders(setup.space)[0]
    even, odd = (colours_of(setup.space, (depth, height, width), at, order) for at in (0, 1))
    half = [Pass(0.5, colour) for colour in even + [each for each in odd if each.is_seam]]
    half += [Pass(0.5)] if setup.model.rules else []
    passes = [*half, *(Pass(1.0, each) for each in odd if not each.is_seam), *reversed(half)]
    return passes, passes[::-1]

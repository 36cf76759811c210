"""The order of the passes in a sweep. Each is solved exactly, so only the splitting errs."""

import math
from enum import IntEnum
from typing import NamedTuple

from rps_hpc.engines.metapopulation.papers_system import PapersSystem

# δ·dt, and a reaction rate times dt, for the accuracy that the manual states.
_DEFAULT_SWAP, _DEFAULT_REACTION = 0.25, 0.5
# Densities err by about the product of those two over the capacity: this keeps it near 0.5%.
_DEFAULT_PRODUCT = 1 / 64
_LONGEST_SWAP, _LONGEST_REACTION = 0.5, 4.0


class PassKind(IntEnum):
    """What a pass does: reactions, or swaps along one axis."""

    REACT = 0
    ALONG_X = 1
    ALONG_Y = 2


class Pass(NamedTuple):
    """A pass lasts `share` of a sweep. Its bonds join each of `starts` to the next one."""

    kind: PassKind
    share: float
    starts: range = range(0)


def _speed(system: PapersSystem, swap: float, reaction: float) -> float:
    return max(system.fastest_swap / swap, system.model.fastest_rate / reaction)


def accurate_step(system: PapersSystem) -> float:
    """Return the longest step at which the stated accuracy holds."""
    product = system.fastest_swap * system.model.fastest_rate / system.capacity
    speed = max(
        _speed(system, _DEFAULT_SWAP, _DEFAULT_REACTION), math.sqrt(product / _DEFAULT_PRODUCT)
    )
    return 1 / speed if speed else math.inf


def sweeps_per_step(system: PapersSystem, dt: float) -> int:
    """Return 1, unless the step is so long that a single sweep would make no sense."""
    return max(1, math.ceil(dt * _speed(system, _LONGEST_SWAP, _LONGEST_REACTION)))


def compensated(delta: float, span: float, size: int) -> float:
    """Return the swap rate at which even and odd bonds, in turns of `span`, diffuse with `delta`.

    At a rate r they spread long waves with tanh(r·span)/span. Rings of up to four have no long
    waves, and do better as they are.
    """
    return math.atanh(delta * span) / span if size > 4 else delta


def _colours(length: int) -> tuple[range, range, range]:
    """Return the even bonds, the odd ones, and any that closes an odd ring and so touches both."""
    paired = length - length % 2
    return range(0, paired, 2), range(1, paired, 2), range(paired, length, 2)


def _both_axes(share: float, starts: tuple[range, range]) -> list[Pass]:
    passes = Pass(PassKind.ALONG_X, share, starts[0]), Pass(PassKind.ALONG_Y, share, starts[1])
    return [p for p in passes if p.starts]


def sweep_orders(system: PapersSystem) -> tuple[list[Pass], list[Pass]]:
    """Return the passes of even and of odd sweeps. Each mirrors the other (Strang's splitting).

    Reactions come between the even and the odd bonds. At the ends of a sweep they would cost the
    same, but leave their noise unmixed in every record, with ten times the error in variances.
    """
    if not system.swaps:
        return [Pass(PassKind.REACT, 1.0)], [Pass(PassKind.REACT, 1.0)]
    even, odd, seam = zip(_colours(system.size), _colours(system.height), strict=True)
    half = _both_axes(0.5, even) + _both_axes(0.5, seam)
    if system.model.rules:
        half.append(Pass(PassKind.REACT, 0.5))
    passes = [*half, *_both_axes(1.0, odd), *reversed(half)]
    return passes, passes[::-1]

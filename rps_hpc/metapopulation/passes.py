"""The order of a sweep. Every pass is solved exactly; only their taking turns is an error."""

import math
from enum import IntEnum
from typing import NamedTuple

from rps_hpc.metapopulation.system import System

# δ·dt, and a reaction rate times dt, for the accuracy that the manual states.
_DEFAULT_SWAP, _DEFAULT_REACTION = 0.25, 0.5
_LONGEST_SWAP, _LONGEST_REACTION = 0.5, 4.0


class Kind(IntEnum):
    REACT = 0
    ALONG_X = 1
    ALONG_Y = 2


class Pass(NamedTuple):
    """Lasts `share` of a sweep. Its bonds join each of `starts` to the next column or row."""

    kind: Kind
    share: float
    starts: range = range(0)


def _speed(system: System, swap: float, reaction: float) -> float:
    return max(system.fastest_swap / swap, system.fastest_reaction / reaction)


def accurate_step(system: System) -> float:
    """The longest step at which the stated accuracy holds."""
    speed = _speed(system, _DEFAULT_SWAP, _DEFAULT_REACTION)
    return 1 / speed if speed else math.inf


def sweeps_per_step(system: System, dt: float) -> int:
    """More than one only for a step so long that a single sweep would make no sense."""
    return max(1, math.ceil(dt * _speed(system, _LONGEST_SWAP, _LONGEST_REACTION)))


def compensated(delta: float, span: float, size: int) -> float:
    """The swap rate at which even and odd bonds, in turns of `span`, diffuse with `delta`.

    At a rate r they spread long waves with tanh(r·span)/span. Rings of up to four have no long
    waves, and do better as they are.
    """
    return math.atanh(delta * span) / span if size > 4 else delta


def _axis(kind: Kind, size: int) -> list[Pass]:
    even = Pass(kind, 0.5, range(0, size - 1, 2))
    if size % 2 == 0:
        return [even, Pass(kind, 1.0, range(1, size, 2)), even]
    # The bond that closes an odd ring touches both colours.
    seam = Pass(kind, 0.5, range(size - 1, size, 2))
    return [even, seam, Pass(kind, 1.0, range(1, size - 1, 2)), seam, even]


def sweep_orders(system: System) -> tuple[list[Pass], list[Pass]]:
    """The passes of even and of odd sweeps. Each mirrors the other, as in Strang's splitting."""
    moves = _axis(Kind.ALONG_X, system.size) + _axis(Kind.ALONG_Y, system.size)
    if not system.swaps:
        passes = [Pass(Kind.REACT, 1.0)]
    elif not system.model.rules:
        passes = moves
    else:
        passes = [Pass(Kind.REACT, 0.5), *moves, Pass(Kind.REACT, 0.5)]
    return passes, passes[::-1]

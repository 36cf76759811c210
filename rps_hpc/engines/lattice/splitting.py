"""From rates and a time step to the sweeps of `method = split`, and their probabilities."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from operator import sub

from rps_hpc.engines.base import shared_by_replicas
from rps_hpc.engines.colours import crosses_rows
from rps_hpc.engines.compiler.bit_planes import Digits
from rps_hpc.engines.compiler.circuit import Circuit, Intervals, intervals_of, is_too_large
from rps_hpc.engines.compiler.transitions import (
    Transition,
    attempt_rate,
    both_ways,
    common_swap_rate,
    moves,
    reactions,
)
from rps_hpc.engines.lattice.diffusion import leaving_probabilities, swap_probabilities
from rps_hpc.engines.torus import torus_shape
from rps_hpc.model.setup import Setup
from rps_hpc.model.space import Space

#: The stated bias holds up to this dt, in units of the time of the fastest reaction.
LONGEST_STEP = 1 / 4
#: The binary digits of a map that the passes use. The rest of it acts through single events.
MAP_DIGITS = 12
#: Before a pair's number come random bits that must all be 1. Each halves the probability.
MOST_GATES = 8
# The highest probability of an ordered pair's reactions in one pass. A longer dt takes substeps.
_LIKELIEST_REACTION = Fraction(1, 8)
# A line has no second direction in which attempts could be repeated.
_LIKELIEST_ON_A_LINE = Fraction(1, 32)
# In swaps with the next row. Between these, other schemes leave records with too many like
# neighbours, and two equal sweeps are taken.
_ONE_SWEEP_UP_TO, _FAIR_FROM = 3 / 4, 9 / 8
# Amid fair sweeps, which count as one swap a bond, a sweep at probability p counts as 4p².
_LIKELIEST_SWAP = 3 / 4
# A slot's swaps with the next row in one sweep, where they depend on who or where it is.
_UNEVEN_CROSSINGS = 3 / 8
# The difference between those of the fastest and the slowest pair, under a mobility map.
_UNEVEN_UNDER_MAP = 1 / 64
# A threshold of swaps from this size on is rounded, which changes diffusion by under 0.2%.
_ROUNDED_FROM = 512
# The most reactions of a site in one substep where mobilities differ, and so no `together` fits.
_LIKELIEST_IF_UNEVEN = Fraction(5, 16)
# Amid many costly sweeps, further substeps cost little, and spread the reactions over the step.
_SWEEPS_PER_SUBSTEP, _SPREADING_SUBSTEPS = 4, 4
# After h swaps a bond, 1/((1 + ah)(1 + bh)) of the pairs count as still together. These a and b
# were fitted on random tables. They are higher where a sweep's later colours bring pairs back.
_PARTING = {"square": (0.9, 0), "box": (0.9, 0.9), "hexagonal": (1.7, 1.7), "moore": (2.8, 2.8)}


@dataclass(frozen=True)
class Thresholds:
    """A pair acts if `gates` random bits are all 1, and its number lies under these thresholds."""

    gates: int
    values: tuple[int, ...]
    #: By class: the probability that this gives, and the little that it leaves out.
    given: tuple[Fraction, ...]
    left: tuple[Fraction, ...]


@dataclass(frozen=True, kw_only=True)
class Splitting:
    """A step is `substeps` times `sweeps` sweeps. In each substep, two sublattice updates react."""

    substeps: int
    sweeps: int
    #: The first of those two, counted from 0.
    reacting: int
    #: Whether the other updates swap with probability 1/2, in place of `swaps`.
    fair: bool
    reaction_circuit: Circuit
    move_circuit: Circuit
    #: One more random bit picks the slot that acts.
    reactions: Thresholds
    #: For bonds within a row, and for those between rows.
    swaps: tuple[Thresholds, Thresholds]
    #: A mobility map's value m scales the probability of a swap by m(1 + c)/(1 + cm), with this c.
    #: For a hop through an absorbing edge, c is half as large.
    saturation: float
    #: What the thresholds leave out, as events per bond and substep. A map that is numbered after
    #: the last stands for what its digits leave out.
    remainder: tuple[Transition, ...]
    #: How likely a site's second attempt within one pass is to meet the same partner again.
    together: float


def fastest_reaction(setup: Setup) -> float:
    """Return the rate at which a site would change amid the neighbours that change it most."""
    totals: dict[tuple[int, ...], float] = {}
    for rule in setup.model.rules:
        # Two like states react in either order.
        twice = len(set(rule.before)) < len(rule.before)
        totals[rule.before] = totals.get(rule.before, 0) + rule.rate * (1 + twice)
    return max(totals.values(), default=0.0)


def longest_step(setup: Setup) -> float:
    """Return the longest dt at which the stated bias holds."""
    return LONGEST_STEP / fastest if (fastest := fastest_reaction(setup)) else math.inf


def default_step(setup: Setup) -> float:
    """Return the default dt. As a power of two, it makes whole times whole steps."""
    exchange = setup.movement.exchange
    # Where all is slow, steps may be long; but fast swaps alone need no short ones.
    longest = min(longest_step(setup), max(LONGEST_STEP, 0.5 / exchange) if exchange else math.inf)
    return 2.0 ** math.floor(math.log2(longest)) if longest < math.inf else 1.0


@shared_by_replicas
def splitting_for(setup: Setup, dt: float) -> Splitting:
    """Return the sweeps of a step of length `dt`."""
    space, too_large = setup.space, is_too_large(setup.model)
    compiled, moving = [] if too_large else reactions(setup), both_ways(moves(setup))
    reacts, swaps = intervals_of(compiled), intervals_of(moving)
    substeps = _substep_count(setup, compiled, reacts, swaps, Fraction(dt))
    span = Fraction(dt) / substeps
    hops = [float(rate * span) for rate in swaps.rates]
    sweeps, fair = _sweep_count(setup, hops)
    if fair:
        within = between = [math.sqrt(hops[0] - (sweeps - 1)) / 2]
    else:
        both = [
            (swap_probabilities if is_swap else leaving_probabilities)(space, each / sweeps)
            for each, is_swap in zip(hops, swaps.are_swaps, strict=True)
        ]
        within, between = [p for p, _ in both], [p for _, p in both]
    gates = _gates(max(within + between, default=0))
    swap_thresholds = [_thresholds(swaps, each, gates, rounds=True) for each in (within, between)]
    # A pair tries one of its two orders, and so does that with twice the probability.
    doubled = [2 * rate * span for rate in reacts.rates]
    reaction_thresholds = _thresholds(reacts, doubled, _gates(reacts.span(doubled)), rounds=False)
    # Moves are listed both ways. So both lists count each transition twice.
    left = _remainder(space, compiled, reacts, reaction_thresholds, Fraction(1, 2))
    left += _remainder(space, moving, swaps, swap_thresholds[1], Fraction(sweeps, 2))
    left += [each._replace(rate=each.rate * span) for each in reactions(setup) if too_large]
    return Splitting(
        substeps=substeps,
        sweeps=sweeps,
        # Births make like neighbours, and swaps part them. A record taken this long after the
        # reactions sees as many as the exact chain has on average.
        reacting=max(0, 2 * (sweeps - 1) - (sweeps + 1) // 2),
        fair=fair,
        reaction_circuit=reacts.circuit,
        move_circuit=swaps.circuit,
        reactions=reaction_thresholds,
        swaps=(swap_thresholds[0], swap_thresholds[1]),
        saturation=max(hops, default=0.0) / sweeps,
        remainder=tuple(left),
        together=_together(space, [hops[number] for number in swaps.classes]),
    )


def _substep_count(
    setup: Setup, compiled: list[Transition], reacts: Intervals, swaps: Intervals, dt: Fraction
) -> int:
    space, common = setup.space, common_swap_rate(setup)
    likeliest = _LIKELIEST_ON_A_LINE if space.dimensions == 1 else _LIKELIEST_REACTION
    needs = [1, reacts.span(reacts.rates) * dt / likeliest]
    if "mobility_map" in space.maps or any(each.rate != common for each in moves(setup)):
        needs.append(attempt_rate(compiled) * space.neighbours * dt / _LIKELIEST_IF_UNEVEN)
    sweeps, fair = _sweep_count(setup, [float(rate * dt) for rate in swaps.rates])
    if not fair:
        needs.append(min(Fraction(sweeps, _SWEEPS_PER_SUBSTEP), _SPREADING_SUBSTEPS))
    return math.ceil(max(needs))


def _together(space: Space, hops: list[float]) -> float:
    if space.dimensions == 1 or not hops:
        return 1.0
    # A pair parts if either of the two moves away, so fast states count for more than slow ones.
    typical = math.sqrt(sum(each**2 for each in hops) / len(hops))
    a, b = _PARTING["box" if space.dimensions == 3 else space.grid]
    return 1 / ((1 + a * typical) * (1 + b * typical))


def _sweep_count(setup: Setup, hops: list[float]) -> tuple[int, bool]:
    """Return the sweeps for these swaps per bond, and whether all but one can be fair."""
    space, crossing = setup.space, sum(crosses_rows(setup.space))
    if not hops:
        return 1, False
    fastest, slowest = max(hops), min(hops) * bool(common_swap_rate(setup))
    uneven, mapped = fastest - slowest, "mobility_map" in space.maps
    absorbs, has_seam = space.edges == "absorbing", any(n % 2 and n > 1 for n in torus_shape(space))
    # A habitat from a file may be full of holes. Only a straight absorbing edge is compensated.
    ragged = space.habitat not in (None, "disc") or (absorbs and (space.habitat or crossing > 1))
    # Across a seam, only sweeps that are all alike keep the diffusion constant.
    plain = crossing == 1 and not (uneven or mapped or ragged or absorbs or has_seam)
    if plain and fastest >= _FAIR_FROM:
        fair = max(min(2, math.floor(fastest)), math.ceil(fastest - 4 * _LIKELIEST_SWAP**2))
        return 1 + fair, True
    # Where swaps differ, the error of a sweep grows with the fastest and with the difference.
    contrast = math.sqrt(fastest * (fastest if mapped or ragged else uneven))
    least = 1 + (crossing * fastest > _ONE_SWEEP_UP_TO)
    needs = least, crossing * fastest, crossing * contrast / _UNEVEN_CROSSINGS
    return math.ceil(max(*needs, mapped * uneven / _UNEVEN_UNDER_MAP)), False


def _gates(probability: Fraction | float) -> int:
    """Return how many random bits can all be required to be 1, and leave this `probability`."""
    return max(gates for gates in range(MOST_GATES + 1) if probability * 2**gates <= 1)


def _thresholds(
    intervals: Intervals, probabilities: Sequence[Fraction | float], gates: int, *, rounds: bool
) -> Thresholds:
    unit = Fraction(1, 2**gates * Digits.of(intervals.circuit).numbers)
    wanted = [Fraction(probability) / unit for probability in probabilities]
    wanted = [Fraction(round(w)) if rounds and w >= _ROUNDED_FROM else w for w in wanted]
    widths = [math.floor(each) for each in wanted]
    given, left = (tuple(unit * w for w in each) for each in (widths, map(sub, wanted, widths)))
    return Thresholds(gates, tuple(intervals.thresholds(widths)), given, left)


def _remainder(
    space: Space,
    transitions: list[Transition],
    intervals: Intervals,
    thresholds: Thresholds,
    factor: Fraction,
) -> list[Transition]:
    """Return what the thresholds and the digits of the maps leave out, times a `factor`."""
    left = []
    for each, number in zip(transitions, intervals.classes, strict=True):
        left.append(each._replace(rate=factor * thresholds.left[number]))
        if each.scale.map:
            scale = each.scale._replace(map=each.scale.map + len(space.maps))
            rate = factor * thresholds.given[number] / 2**MAP_DIGITS
            left.append(each._replace(rate=rate, scale=scale))
    return [each for each in left if each.rate]

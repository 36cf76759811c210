"""From rates and a time step to the sweeps of that step, and their chances."""

import math
from dataclasses import dataclass
from fractions import Fraction

from rps_hpc.engines.lattice.bonds import bond_rates, visit_rate
from rps_hpc.model.setup import Setup

NEIGHBOURS = 4
#: In the time of the fastest reaction. The stated bias holds up to here.
LONGEST_STEP = 1 / 4

# A pair that stays together reacts by exp(Q dt); one that is mixed away at once, by 1 + Q dt.
# This share of the second-order term, (Q dt)² / 2, gave the least bias; mixing dilutes it.
_SECOND_ORDER = Fraction(3, 4)


@dataclass(frozen=True, kw_only=True)
class Chances:
    """A step is `reacting` sweeps with these chances per bond, amid `fair` sweeps of swaps at 1/2.

    `mixing` of the fair half sweeps come last. A hit kills the prey, and a replacement is a hit
    after which the hunter holds its site. `mutation` is per site, and to each other species.
    """

    fair: int
    reacting: int
    mixing: int
    swap: Fraction
    hit: Fraction
    birth: Fraction
    replacement: Fraction
    mutation: Fraction


def fastest_reaction(setup: Setup) -> float:
    """The rate at which a site would change amid the neighbours that change it most."""
    if rates := setup.model.papers_rates:
        # A mutation does not wait for a neighbour, and relaxes a site at three times its rate.
        return max(rates.reproduction, rates.selection + rates.replacement, 3 * rates.mutation)
    return float(setup.space.neighbours * visit_rate(bond_rates(setup, swaps=False)))


def default_step(setup: Setup) -> float:
    """A power of two, so that the chances of round rates take few random bits."""
    fastest, exchange = fastest_reaction(setup), setup.movement.exchange
    limits = [LONGEST_STEP / fastest] if fastest else []
    # Where all is slow, steps may be long; but fast swaps alone need no short ones.
    limits += [max(LONGEST_STEP, 1 / (2 * exchange))] if exchange else []
    return 2.0 ** math.floor(math.log2(min(limits, default=1)))


def chances_for(setup: Setup, dt: float) -> Chances:
    """Swaps give a tracer the diffusion constant δ exactly, at any dt.

    Alternating passes at chance p spread it as p/(1 − p) swaps per bond would in the exact
    chain; amid fair sweeps, which count 1 each, a sweep at p counts 4p².
    """
    hops = Fraction(setup.movement.delta) * Fraction(dt)
    if hops > 1 and not any(length % 2 for length in setup.space.shape):
        fair, reacting = math.floor(hops), 1
        swap = Fraction(math.sqrt(hops - fair) / 2)
    else:
        # Across a seam, only sweeps that are all alike keep the diffusion constant.
        fair, reacting = 0, max(1, math.ceil(hops))
        swap = hops / (reacting + hops)
    per_bond = Fraction(dt) / reacting / NEIGHBOURS
    selection, replacement, birth = (
        Fraction(rate) * per_bond
        for rate in (setup.rates.selection, setup.rates.replacement, setup.rates.reproduction)
    )
    second, hit = _SECOND_ORDER / (1 + fair) / 2, selection + replacement
    return Chances(
        fair=fair,
        reacting=reacting,
        swap=swap,
        # Births make like neighbours, and swaps part them. A record taken this long after the
        # reactions sees as many as the exact chain has on average.
        mixing=(fair + 1) // 2,
        hit=hit - second * hit * hit,
        birth=birth - second * birth * birth,
        replacement=replacement + second * (selection * birth - replacement * hit),
        mutation=Fraction(-math.expm1(-3 * setup.rates.mutation * dt / reacting) / 3),
    )

"""From rates and a time step to the sweeps of the bit kernel, and their probabilities."""

import math
from dataclasses import dataclass
from fractions import Fraction

from rps_hpc.engines.lattice.bonds import attempt_rate, bond_rates
from rps_hpc.model.setup import Setup

NEIGHBOURS = 4
#: The stated bias holds up to this dt, in units of the time of the fastest reaction.
LONGEST_STEP = 1 / 4

# A pair that stays together reacts by exp(Q dt); one that is mixed away at once, by 1 + Q dt.
# This share of the second-order term, (Q dt)² / 2, gave the least bias; mixing dilutes it.
_SECOND_ORDER = Fraction(3, 4)


@dataclass(frozen=True, kw_only=True)
class Probabilities:
    """A step is `reacting` sweeps with these probabilities per bond, amid `exchange_only` ones.

    An exchange-only sweep swaps each bond with probability 1/2, and `mixing` of their sublattice
    updates come last. Predation kills the prey, and a replacement is a predation after which the
    predator holds its site. `mutation` is per site, and to each other species.
    """

    exchange_only: int
    reacting: int
    mixing: int
    swap: Fraction
    predation: Fraction
    birth: Fraction
    replacement: Fraction
    mutation: Fraction


def fastest_reaction(setup: Setup) -> float:
    """Return the rate at which a site would change amid the neighbours that change it most."""
    if rates := setup.model.papers_rates:
        # A mutation does not wait for a neighbour, and relaxes a site at three times its rate.
        return max(rates.reproduction, rates.selection + rates.replacement, 3 * rates.mutation)
    return float(setup.space.neighbours * attempt_rate(bond_rates(setup, swaps=False)))


def default_step(setup: Setup) -> float:
    """Return the default dt. As a power of two, it lets round rates take few random bits."""
    fastest, exchange = fastest_reaction(setup), setup.movement.exchange
    limits = [LONGEST_STEP / fastest] if fastest else []
    # Where all is slow, steps may be long; but fast swaps alone need no short ones.
    limits += [max(LONGEST_STEP, 1 / (2 * exchange))] if exchange else []
    return 2.0 ** math.floor(math.log2(min(limits, default=1)))


def probabilities_for(setup: Setup, dt: float) -> Probabilities:
    """Return the sweeps of a step. They give a tracer the diffusion constant δ exactly, at any dt.

    Alternating passes at probability p spread it as p/(1 − p) swaps per bond would in the exact
    chain. Amid exchange-only sweeps, which count 1 each, a sweep at p counts 4p².
    """
    rates, hops = setup.rates, Fraction(setup.movement.delta) * Fraction(dt)
    if hops > 1 and not any(length % 2 for length in setup.space.shape):
        exchange_only, reacting = math.floor(hops), 1
        swap = Fraction(math.sqrt(hops - exchange_only) / 2)
    else:
        # Across a seam, only sweeps that are all alike keep the diffusion constant.
        exchange_only, reacting = 0, max(1, math.ceil(hops))
        swap = hops / (reacting + hops)
    per_bond = Fraction(dt) / reacting / NEIGHBOURS
    selection, replacement, birth = (
        Fraction(rate) * per_bond
        for rate in (rates.selection, rates.replacement, rates.reproduction)
    )
    second, predation = _SECOND_ORDER / (1 + exchange_only) / 2, selection + replacement
    return Probabilities(
        exchange_only=exchange_only,
        reacting=reacting,
        swap=swap,
        # Births make like neighbours, and swaps part them. A record taken this long after the
        # reactions sees as many as the exact chain has on average.
        mixing=(exchange_only + 1) // 2,
        predation=predation - second * predation * predation,
        birth=birth - second * birth * birth,
        replacement=replacement + second * (selection * birth - replacement * predation),
        mutation=Fraction(-math.expm1(-3 * rates.mutation * dt / reacting) / 3),
    )

"""What each kernel's algorithm must draw, move and compute in a unit of simulated time."""

import math
from dataclasses import dataclass

from rps_hpc.engines.lattice.chances import chances_for
from rps_hpc.engines.lattice.lanes.batch import events_of
from rps_hpc.engines.lattice.lanes.events import CERTAIN, SWAP
from rps_hpc.engines.lattice.lanes.stepping import CELL
from rps_hpc.engines.metapopulation.attempts import LANES
from rps_hpc.engines.metapopulation.odds import draw_for, poisson_tails
from rps_hpc.engines.metapopulation.passes import Kind, sweep_orders
from rps_hpc.engines.metapopulation.split import mean_attempts
from rps_hpc.engines.metapopulation.system import system_of
from rps_hpc.model.setup import Setup
from rps_hpc.simd.masks import digits_for
from rps_hpc.simd.vector import BITS


@dataclass(frozen=True, kw_only=True)
class Demand:
    #: The bytes of the state, and those of it that are read and written back.
    held: int
    moved: float
    bits: float = 0
    flops: float = 0


def of_lattice(setup: Setup, dt: float) -> Demand:
    """Without mutation. Each half sweep crosses the lattice once, at two bits a site."""
    chances, sites = chances_for(setup, dt), setup.space.sites
    thresholds = [1 - chances.swap, chances.hit, chances.replacement, chances.birth]
    digits = digits_for(thresholds)
    # Ties take at least one more draw, unless the digits are all that the chances have.
    digits += any((chance * 2**digits).denominator > 1 for chance in thresholds)
    return Demand(
        held=sites // 4,
        moved=2 * (chances.fair + chances.reacting) * sites / 4 / dt,
        bits=2 * sites * (chances.fair + chances.reacting * digits) / dt,
    )


def of_lanes(setup: Setup, dt: float) -> Demand:
    """For a batch on the lattice. An event takes two words; all but swaps, a coin and two cells."""
    events, cell = events_of(setup), 8 * CELL
    every = events.rate * setup.slots
    acting = every * (1 - int(events.edges[SWAP]) / CERTAIN)
    return Demand(
        held=int(setup.slots) * cell, moved=2 * cell * acting, bits=128 * every + BITS * acting
    )


def busiest_lane(mean: float) -> float:
    """The attempts of a vector: the mean of the largest of its lanes' Poisson numbers."""
    return float((1 - (1 - poisson_tails(mean) / 2.0**63) ** LANES).sum())


def of_metapopulation(setup: Setup, dt: float) -> Demand:
    """For one sweep a step and one rate of swaps. A lane draws 16 bits at a time."""
    system, draws, patches = system_of(setup), 0.0, setup.space.sites
    passes, for_slots = sweep_orders(system)[0], 1 if draw_for(system.capacity).narrow else 2
    for each, mean in zip(passes, mean_attempts(system, dt), strict=True):
        lanes, coin = (patches, 1) if each.kind == Kind.REACT else (patches / 2, 0)
        draws += lanes * (1 + busiest_lane(mean) * (for_slots + coin))
    return Demand(held=6 * patches, moved=6 * patches * len(passes) / dt, bits=16 * draws / dt)


def of_spectral(setup: Setup, dt: float) -> Demand:
    """For ETD2 in double precision: a transform each way, at the customary 5·n·log₂n flops.

    The state is crossed by rows and by columns, and its history once.
    """
    points = setup.space.sites
    values = points * (1 if setup.method.engine == "cgle" else setup.model.species / 2)
    return Demand(
        held=round(2 * 16 * values),
        moved=3 * 16 * values / dt,
        flops=2 * 5 * values * math.log2(points) / dt,
    )

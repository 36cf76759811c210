"""The roofline model: what each kernel must draw, move and compute in a unit of simulated time."""

import math
from dataclasses import dataclass

from rps_hpc.engines.lattice.lanes.batch import events_of
from rps_hpc.engines.lattice.lanes.events import CERTAIN, SWAP
from rps_hpc.engines.lattice.lanes.stepping import CELL
from rps_hpc.engines.lattice.probabilities import probabilities_for
from rps_hpc.engines.metapopulation.papers_system import system_of
from rps_hpc.engines.metapopulation.split import mean_attempts
from rps_hpc.engines.metapopulation.split_attempts import ELEMENTS
from rps_hpc.engines.metapopulation.split_schedule import PassKind, sweep_orders
from rps_hpc.engines.metapopulation.split_thresholds import draw_for, poisson_tails
from rps_hpc.model.setup import Setup
from rps_hpc.simd.masks import digits_for
from rps_hpc.simd.vector import BITS


@dataclass(frozen=True, kw_only=True)
class KernelWork:
    """The memory, the traffic, the random bits and the arithmetic that an algorithm needs."""

    #: The bytes of the state, and those of it that are read and written back.
    held: int
    moved: float
    bits: float = 0
    flops: float = 0


def of_lattice(setup: Setup, dt: float) -> KernelWork:
    """Model the bit kernel without mutation. A sublattice update crosses the lattice once."""
    probabilities, sites = probabilities_for(setup, dt), setup.space.sites
    thresholds = [
        1 - probabilities.swap,
        probabilities.predation,
        probabilities.replacement,
        probabilities.birth,
    ]
    digits = digits_for(thresholds)
    # Ties take at least one more draw, unless the digits are all that the probabilities have.
    if any((probability * 2**digits).denominator > 1 for probability in thresholds):
        digits += 1
    return KernelWork(
        held=sites // 4,
        moved=2 * (probabilities.exchange_only + probabilities.reacting) * sites / 4 / dt,
        bits=2 * sites * (probabilities.exchange_only + probabilities.reacting * digits) / dt,
    )


def of_lanes(setup: Setup, dt: float) -> KernelWork:
    """Model a lattice batch. An event draws two words; all but swaps use a mask and two cells."""
    events, cell = events_of(setup), 8 * CELL
    every = events.rate * setup.slots
    acting = every * (1 - int(events.thresholds[SWAP]) / CERTAIN)
    return KernelWork(
        held=int(setup.slots) * cell, moved=2 * cell * acting, bits=128 * every + BITS * acting
    )


def busiest_element(mean: float) -> float:
    """Return the attempts of a vector, the mean of the largest of its elements' Poisson numbers."""
    return float((1 - (1 - poisson_tails(mean) / 2.0**63) ** ELEMENTS).sum())


def of_metapopulation(setup: Setup, dt: float) -> KernelWork:
    """Model `split` with one sweep a step and one swap rate. An element draws 16 bits at a time."""
    system, draws, patches = system_of(setup), 0.0, setup.space.sites
    passes, for_slots = sweep_orders(system)[0], 1 if draw_for(system.capacity).narrow else 2
    for each, mean in zip(passes, mean_attempts(system, dt), strict=True):
        elements, choice = (patches, 1) if each.kind == PassKind.REACT else (patches / 2, 0)
        draws += elements * (1 + busiest_element(mean) * (for_slots + choice))
    return KernelWork(held=6 * patches, moved=6 * patches * len(passes) / dt, bits=16 * draws / dt)


def of_spectral(setup: Setup, dt: float) -> KernelWork:
    """Model ETD2 in double precision: a transform each way, at the customary 5·n·log₂n flops.

    The state is crossed by rows and by columns, and its history once.
    """
    points = setup.space.sites
    values = points * (1 if setup.method.engine == "cgle" else setup.model.species / 2)
    return KernelWork(
        held=round(2 * 16 * values),
        moved=3 * 16 * values / dt,
        flops=2 * 5 * values * math.log2(points) / dt,
    )

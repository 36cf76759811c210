"""The roofline model: what each kernel must draw, move and compute in a unit of simulated time."""

import math
from dataclasses import dataclass

import numpy as np

from rps_hpc.engines.compiler.bit_planes import Digits
from rps_hpc.engines.lattice.lanes.events import events_of
from rps_hpc.engines.lattice.splitting import splitting_for
from rps_hpc.engines.metapopulation.split_tables import pass_attempts
from rps_hpc.engines.metapopulation.splitting import sweep_orders
from rps_hpc.engines.metapopulation.state import slot_code
from rps_hpc.engines.metapopulation.thresholds import poisson_tails
from rps_hpc.model.setup import Setup
from rps_hpc.simd.jit import vector_bits
from rps_hpc.simd.vector import BITS, BYTES


@dataclass(frozen=True, kw_only=True)
class KernelWork:
    """The memory, the traffic, the random bits and the arithmetic that an algorithm needs."""

    #: The bytes of the state, and those of it that are read and written back.
    held: int
    moved: float
    bits: float = 0
    flops: float = 0


def of_lattice(setup: Setup, dt: float) -> KernelWork:
    """Model the papers' system, with one sweep that is not fair. An update crosses the lattice."""
    splitting, sites = splitting_for(setup, dt), setup.space.sites
    reactions, digits = splitting.reactions, Digits.of(splitting.reaction_circuit)
    needs_numbers = any(value % digits.numbers for value in reactions.values)
    reacting = reactions.gates + 1 + digits.own * needs_numbers
    swapping = splitting.swaps[0].gates + digits.own + splitting.sweeps - 1
    return KernelWork(
        held=sites // 4,
        moved=2 * splitting.sweeps * sites / 4 / dt,
        bits=2 * sites * (reacting + swapping) / dt,
    )


def of_lanes(setup: Setup, dt: float) -> KernelWork:
    """Model the papers' lattice. An event draws two words; a reaction also a mask for two cells."""
    events, cell = events_of(setup), 2 * BYTES
    every = events.rate * setup.slots
    acting = every * (1 - events.swap_share)
    return KernelWork(
        held=int(setup.slots) * cell, moved=2 * cell * acting, bits=128 * every + BITS * acting
    )


def busiest_element(mean: float, elements: int) -> float:
    """Return the attempts of a vector, the mean of the largest of its elements' Poisson numbers."""
    return float((1 - (1 - np.array(poisson_tails(mean))) ** elements).sum())


def of_metapopulation(setup: Setup, dt: float) -> KernelWork:
    """Model `split` with one sweep a step and one swap rate. A vector opens a stream of its own."""
    passes, bits = sweep_orders(setup)[0], slot_code(setup.space.capacity).bits
    draws, patches = 0.0, setup.space.sites
    for each in passes:
        mean = pass_attempts(setup, each, dt).rate * each.share * dt
        elements, per_attempt = (patches / 2, 2) if each.colour else (patches, 3)
        draws += elements * (4 + busiest_element(mean, vector_bits() // bits) * per_attempt)
    held = setup.model.species * patches * bits // 8
    return KernelWork(held=held, moved=held * len(passes) / dt, bits=bits * draws / dt)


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

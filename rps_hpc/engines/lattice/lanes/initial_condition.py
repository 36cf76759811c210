"""Drawing the initial condition of new replicas in some of the lanes."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Start
from rps_hpc.engines.compiler.circuit import Mask, union
from rps_hpc.engines.lattice.lanes.stepping import LaneTables
from rps_hpc.engines.torus import as_torus
from rps_hpc.initial.patterns import Pattern
from rps_hpc.model.space import Space
from rps_hpc.simd.codegen import U32, U64, Function, Value, Variable
from rps_hpc.simd.streams import EmittedStream
from rps_hpc.simd.vector import BITS, BYTES, WORDS, Words


def start_thresholds(start: Start, space: Space, species: int) -> Words:
    """Return the cumulative probabilities of the species, as shares of 2⁶³, for each place.

    The places share the slots of the torus evenly: there is one, or one for each site or slot.
    """
    rows = range(space.shape[-2])
    probabilities: NDArray[Any]

    def by_site(values: NDArray[Any]) -> NDArray[Any]:
        return np.stack([as_torus(each, space).ravel() for each in values], axis=-1)

    if isinstance(start, Pattern):
        reached = start.densities(rows).cumsum(axis=0)
        places = reached.reshape(species, -1).T
        probabilities = places[:1] if (places == places[0]).all() else by_site(reached)
    elif space.capacity == 1:
        labels = by_site(start.read(rows)[None])
        probabilities = (labels > 0) & (labels <= np.arange(1, species + 1))
    else:
        filled = by_site(start.read(rows).cumsum(axis=0))
        probabilities = (np.arange(space.capacity)[:, None] < filled[:, None]).reshape(-1, species)
    # Thirds that add up to nearly 1 must leave no vacancy.
    thresholds = np.where(probabilities > 1 - 1e-12, 1.0, probabilities) * 2.0**63
    return np.ascontiguousarray(thresholds, np.uint64)


def write_start(bits: int, species: int) -> Function:
    """Write `kernel(tables, rng_state, thresholds, places, slots_per_place, lanes)`.

    It draws a start for the `lanes` whose bit is set. None depends on which others are set.
    """
    function, planes = Function(6, bits), species.bit_length()
    tables, rng_state, thresholds, places, each, lanes = function.parameters
    table = tables.record(LaneTables)
    stream, fresh = EmittedStream.load(rng_state, BITS), lanes.load(U64, WORDS)
    with function.for_(0, places) as place, function.for_(place * each, (place + 1) * each) as slot:
        cell = (table.permutation + 4 * slot).load(U32).to(U64)
        with function.if_(cell.compare("!=", table.wall)):
            own = [(thresholds + 8 * (place * species + at)).load() for at in range(species)]
            below: list[Mask] = [0, *_below(function, stream, own)]
            for plane in range(planes):
                states = (s for s in range(1, species + 1) if s >> plane & 1)
                new = union(below[state] ^ below[state - 1] for state in states)
                address = table.cells + (cell * planes + plane) * BYTES
                address.store((address.load(U64, WORDS) & ~fresh) | (new & fresh))
    function.return_(0)
    return function


def _below(function: Function, stream: EmittedStream, thresholds: list[Value]) -> list[Value]:
    """Compare a uniform number in each lane with thresholds, digit by digit until none ties."""

    def all_lanes(condition: Value) -> Value:
        return condition.to(U64, signed=True).repeated(WORDS)

    rests = [Variable(threshold << 1) for threshold in thresholds]
    below = [Variable(all_lanes(threshold.compare(">=", 2**63))) for threshold in thresholds]
    tied = [Variable(all_lanes(rest.get().compare("!=", 0))) for rest in rests]
    with function.while_(lambda: union(t.get() for t in tied).across("or").compare("!=", 0)):
        digits = stream.draw()
        for rest, less, tie in zip(rests, below, tied, strict=True):
            digit = all_lanes(rest.get().compare(">=", 2**63))
            rest.set(rest.get() << 1)
            less.set(less.get() | (tie.get() & ~digits & digit))
            tie.set(tie.get() & ~(digits ^ digit) & all_lanes(rest.get().compare("!=", 0)))
    return [less.get() for less in below]

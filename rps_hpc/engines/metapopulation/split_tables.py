"""The generated kernels of the split metapopulation, and the data that they are given."""

from bisect import bisect_left
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.compiler.circuit import is_too_large
from rps_hpc.engines.compiler.transitions import has_walls
from rps_hpc.engines.metapopulation.copies import (
    CopyStructure,
    CopyTables,
    stretches_of,
    write_copy,
)
from rps_hpc.engines.metapopulation.single_attempts import Chain, attempts_per_patch, chain_kernel
from rps_hpc.engines.metapopulation.splitting import Pass, compensation
from rps_hpc.engines.metapopulation.state import plane_count, slot_code
from rps_hpc.engines.metapopulation.thresholds import (
    AttemptRates,
    move_attempts,
    move_intervals,
    poisson_tails,
    reaction_attempts,
    swaps_alike,
    threshold_table,
)
from rps_hpc.engines.metapopulation.vector_attempts import (
    AttemptStructure,
    AttemptTables,
    write_attempts,
)
from rps_hpc.engines.torus import torus_shape
from rps_hpc.model.setup import Setup
from rps_hpc.simd.generated import Addresses, generate
from rps_hpc.simd.poisson import poisson_table
from rps_hpc.simd.vector import BYTES, Words, aligned_zeros

#: Rows are solved together until they have about this many patches or bonds. Results depend on it.
GROUP = 1024


class PassTable(NamedTuple):
    """A rank's part of one pass. The pass numbers the rows in which its bonds begin from 0."""

    #: The first such number, and how many there are.
    first: int
    rows: int
    #: Where that row lies among the rank's, and how far on the next does.
    row: int
    step: int
    #: The patches or bonds of each row.
    each: int
    #: Addresses. Without a kernel, the exact chain makes the reactions.
    stretches: int
    stretches_end: int
    kernel: int
    tails: int
    thresholds: int


class PatchKernels(NamedTuple):
    """The addresses of the kernels that all passes share, and of their tables."""

    gather: int
    scatter: int
    gather_maps: int
    chain: int
    copy_tables: int
    map_tables: int
    attempt_tables: int
    chain_tables: int
    #: The distribution of the exact chain's attempts in one row.
    poisson: Words


def patch_kernels(setup: Setup) -> dict[str, int]:
    """Generate all kernels of a system, or load them from the cache. One that it lacks is 0."""
    code, species, maps = (
        slot_code(setup.space.capacity),
        setup.model.species,
        len(setup.space.maps),
    )
    size, planes, too_large = code.bits // 8, plane_count(setup), is_too_large(setup.model)
    shared = species, has_walls(setup.space), code.bits, code.fits, code.span**2 <= 2**code.bits
    moving = () if swaps_alike(setup) else move_intervals(setup).circuit
    reacting = reaction_attempts(setup).circuit
    return {
        "gather": generate(write_copy, CopyStructure(size, planes, planes, back=False)),
        "scatter": generate(write_copy, CopyStructure(size, species, planes, back=True)),
        "gather_maps": maps and generate(write_copy, CopyStructure(4, maps, maps, back=False)),
        "chain": chain_kernel(setup) if too_large else 0,
        "react": generate(write_attempts, AttemptStructure(*shared, True, reacting))
        if reacting
        else 0,
        "move": generate(write_attempts, AttemptStructure(*shared, False, moving)),
    }


def pass_attempts(setup: Setup, each: Pass, span: float) -> AttemptRates:
    """Return the attempts of a pass, in a sweep that lasts `span`."""
    if each.colour is None:
        return reaction_attempts(setup)
    moving = move_intervals(setup)
    # Only one end of a bond with an absorbing wall changes, so it evens out half as fast.
    hops = (
        float(rate * setup.space.capacity) * span * (1 if is_swap else 0.5)
        for rate, is_swap in zip(moving.rates, moving.are_swaps, strict=True)
    )
    return move_attempts(setup, [compensation(setup, each.colour, h) for h in hops])


class PatchTables:
    """Makes the tables for sweeps that last `span`, on these `rows` of the torus."""

    def __init__(
        self, setup: Setup, span: float, rows: range, bounds: NDArray[Any], maps: NDArray[Any]
    ) -> None:
        self._setup, self._span, self._rows = setup, span, rows
        self._bounds, self._maps, self._code = bounds, maps, slot_code(setup.space.capacity)
        self._address, self._generated = Addresses(), patch_kernels(setup)
        self._made: dict[Pass, tuple[PassTable, PassTable]] = {}

    def kernels(self, passes: list[Pass]) -> PatchKernels:
        setup, code, bounds, maps = self._setup, self._code, self._bounds, self._maps
        patches, address = bounds[0, 0].size, self._address
        length = (max(patches, GROUP) // BYTES + 1) * BYTES
        lined_up = address(aligned_zeros(2 * bounds.shape[1] * length, bounds.dtype))
        scales = address(aligned_zeros(2 * len(maps) * length, maps.dtype))
        full = code.lowest + code.unit * setup.space.capacity
        tables = (
            CopyTables(address(bounds), bounds[0].size, patches, lined_up, length),
            CopyTables(address(maps), patches, maps[:1].size, scales, length),
            AttemptTables(code.lowest, code.unit, full, lined_up, scales, length, len(maps)),
        )
        chain, mean = 0, 0.0
        if self._generated["chain"]:
            self._chain = Chain(setup, [], bounds, maps)
            share = next(each.share for each in passes if each.colour is None)
            chain = address(self._chain.tables)
            mean = float(attempts_per_patch(setup, [])[0]) * patches * share * self._span
        copy_tables, map_tables, attempt_tables = (address(np.array(t, np.int64)) for t in tables)
        return PatchKernels(
            gather=self._generated["gather"],
            scatter=self._generated["scatter"],
            gather_maps=self._generated["gather_maps"],
            chain=self._generated["chain"],
            copy_tables=copy_tables,
            map_tables=map_tables,
            attempt_tables=attempt_tables,
            chain_tables=chain,
            poisson=poisson_table(mean),
        )

    def of_pass(self, each: Pass) -> tuple[PassTable, PassTable]:
        """Return the part whose bonds begin in own rows, and that which begins in the halo."""
        if each not in self._made:
            self._made[each] = self._parts(each)
        return self._made[each]

    def _parts(self, each: Pass) -> tuple[PassTable, PassTable]:
        (height, depth, width), colour, rows = (
            torus_shape(self._setup.space),
            each.colour,
            self._rows,
        )
        attempts, bits = pass_attempts(self._setup, each, self._span), self._code.bits
        stretches, elements = stretches_of(colour, depth, width)
        tails = poisson_tails(attempts.rate * each.share * self._span)
        begin = self._address(stretches)
        tables = (self._address(threshold_table(p, bits)) for p in (tails, attempts.thresholds))
        kernel = self._generated["move" if colour else "react"]
        shared = elements, begin, begin + stretches.nbytes, kernel, *tables
        starts, before = colour.starts[1] if colour else range(height), (rows.start - 1) % height
        first, stop = (bisect_left(starts, row) for row in (rows.start, rows.stop))
        count = stop - first if kernel or self._generated["chain"] else 0
        own = PassTable(
            first, count, starts.start + first * starts.step - rows.start + 1, starts.step, *shared
        )
        crosses = colour is not None and colour.offset[1] > 0 and before in starts
        return own, PassTable(bisect_left(starts, before), int(crosses), 0, starts.step, *shared)

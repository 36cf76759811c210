"""The data of the split lattice's generated kernels, for one Splitting and one layout of band."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.compiler.bit_planes import BinaryCode, Digits
from rps_hpc.engines.compiler.lookup import outcome_tables
from rps_hpc.engines.compiler.transitions import MapScale, has_walls
from rps_hpc.engines.lattice.bit_layout import BandLayout, Integers
from rps_hpc.engines.lattice.passes import CERTAIN, PassStructure, PassTables, write_passes
from rps_hpc.engines.lattice.runs import runs_of
from rps_hpc.engines.lattice.single_events import (
    EventStructure,
    EventTables,
    row_bonds,
    write_events,
)
from rps_hpc.engines.lattice.splitting import MAP_DIGITS, Splitting
from rps_hpc.model.setup import Setup
from rps_hpc.simd.generated import Addresses, generate
from rps_hpc.simd.poisson import poisson_table
from rps_hpc.simd.vector import BYTES, WORDS, Words, aligned_zeros


class Kernels(NamedTuple):
    """The addresses of the generated kernels."""

    reacting: int
    moving: int
    events: int


class BandTables(NamedTuple):
    """What the kernels need for bands of one layout."""

    runs: int
    starts: Integers
    #: The PassTables.
    passes: Integers
    #: The EventTables, and the distribution of the number of single events.
    events: Integers
    poisson: Words


def code_of(setup: Setup) -> BinaryCode:
    """Return how the sites of this system are stored."""
    return BinaryCode(setup.model.species, has_walls(setup.space))


def scales_of(splitting: Splitting) -> tuple[MapScale, ...]:
    """Return the MapScales for which each bond keeps a map's digits."""
    terms = splitting.reaction_circuit + splitting.move_circuit
    return tuple(sorted({s for t in terms for s in (t.scale, t.scale.mirrored()) if s.map}))


def kernels_for(setup: Setup, splitting: Splitting) -> Kernels:
    """Generate the kernels, or load them from the cache."""
    code, circuits = code_of(setup), (splitting.reaction_circuit, splitting.move_circuit)
    reacting = PassStructure(code, *circuits, scales_of(splitting))
    # Both kinds of pass that only move, so that a sweep over the exchange compiles once.
    passes = reacting, reacting._replace(reactions=()), PassStructure(code, fair=True)
    addresses = [generate(write_passes, structure) for structure in passes]
    events = generate(write_events, EventStructure(code, len(setup.space.maps)))
    return Kernels(addresses[0], addresses[1 + splitting.fair], events)


class SplitTables:
    """Makes BandTables, which are good for as long as it lives."""

    def __init__(self, setup: Setup, splitting: Splitting) -> None:
        self._space, self._splitting, self._code = setup.space, splitting, code_of(setup)
        self._address = Addresses()
        self._remainder = outcome_tables(self._code.states, splitting.remainder)[0]
        self.saturations = np.array(
            [splitting.saturation * (key == "mobility_map") for key in setup.space.maps], float
        )

    def of_band(self, layout: BandLayout, map_bytes: int) -> BandTables:
        runs, rows = (
            runs_of(self._space, layout),
            [row_bonds(self._space, layout, odd) for odd in (0, 1)],
        )
        layers, _, columns = (self._address(np.pad(p, 1, "wrap")) + 8 for p in layout.positions)
        events = EventTables(
            plane_bytes=layout.plane // 8,
            depth=layout.depth,
            width=layout.width,
            layers=layers,
            columns=columns,
            even=self._address(rows[0]),
            odd=self._address(rows[1]),
            bonds=len(rows[0]),
            outcomes=self._address(self._remainder.entries),
            search_depth=self._remainder.depth,
            map_bytes=map_bytes,
            saturations=self._address(self.saturations),
        )
        bonds = len(rows[0]) * layout.depth * layout.width / 2
        passes, single = (np.array(each, np.int64) for each in (self._pass_tables(layout), events))
        poisson = poisson_table(float(self._remainder.rate) * bonds)
        return BandTables(self._address(runs.runs), runs.starts, passes, single, poisson)

    def _pass_tables(self, layout: BandLayout) -> PassTables:
        splitting, runs = self._splitting, runs_of(self._space, layout)
        partners = aligned_zeros(self._code.planes * layout.plane // 64 + 2 * WORDS)
        swaps = [Digits.of(splitting.move_circuit).table(each.values) for each in splitting.swaps]
        digits = Digits.of(splitting.reaction_circuit)
        # With attempts at probability g, Euler's rule lacks g²/2 second attempts for each site.
        g = 2.0**-splitting.reactions.gates
        return PassTables(
            plane_bytes=layout.plane // 8,
            copies=self._address(runs.copies),
            masks=self._address(runs.masks),
            partners=self._address(partners) + BYTES,
            attempts=self._address(aligned_zeros(2 * layout.plane // 64)),
            reactions=self._address(digits.table(splitting.reactions.values)),
            swaps_within=self._address(swaps[0]),
            swaps_between=self._address(swaps[1]),
            reaction_gates=splitting.reactions.gates,
            swap_gates=splitting.swaps[0].gates,
            needs_numbers=any(value % digits.numbers for value in splitting.reactions.values),
            twice=round(CERTAIN * splitting.together * g),
            repeating=round(CERTAIN * (1 - splitting.together) * g / (1 - g)),
        )

    def map_digits(self, layout: BandLayout, maps: NDArray[np.float32], digits: Words) -> None:
        """Fill in a band's `digits`, given its `maps` by (y, z, x) with the row after them."""
        scales, (zs, ys, xs) = scales_of(self._splitting), layout.positions
        vectors = digits.view(np.uint8).reshape(-1, len(scales), MAP_DIGITS, BYTES)
        placed = np.zeros((len(maps), 2 * layout.plane), np.float32)
        for y in range(layout.height):
            placed[:, ys[y] + zs[:, None] + xs] = maps[:, y]
        for odd, runs in enumerate(runs_of(self._space, layout).bonds):
            placed[:, zs[:, None] + xs] = maps[:, odd * layout.height]
            for run, pieces in runs:
                first = np.arange(8 * run.first, 8 * (run.first + run.length))
                second = first.copy()
                for piece in pieces:
                    second[np.flatnonzero(piece.bits)] += piece.distance
                own = vectors[run.scales // BYTES :][: run.length // BYTES]
                for at, (number, weight) in enumerate(scales):
                    a, b = (placed[number - 1, end].astype(float) for end in (first, second))
                    saturation = self.saturations[number - 1] * (1 if weight == 1 else 0.5)
                    own[:, at] = _digits_of((weight * a + (2 - weight) * b) / 2, saturation)


def _digits_of(means: NDArray[np.float64], saturation: float) -> NDArray[np.uint8]:
    """Return the digits of a map's means by vector and digit, the last digit first."""
    scale = means * (1 + saturation) / (1 + saturation * means)
    whole = np.minimum(scale * 2**MAP_DIGITS, 2**MAP_DIGITS - 1).astype(np.uint16)
    bits = whole.reshape(-1, 1, 8 * BYTES) >> np.arange(MAP_DIGITS, dtype=np.uint16)[:, None] & 1
    return np.packbits(bits, axis=-1, bitorder="little")

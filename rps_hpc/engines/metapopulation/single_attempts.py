"""The exact chain's generated kernel: one attempt at a time, by uniformisation.

An attempt draws a patch, one of its bonds or none, and two slots. It does something in proportion
to the rates of the two states that it finds.
"""

from fractions import Fraction
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.compiler.lookup import look_up, outcome_tables, unit_interval
from rps_hpc.engines.compiler.transitions import (
    ANY,
    Transition,
    attempt_rate,
    has_walls,
    reactions,
    state_count,
)
from rps_hpc.engines.metapopulation.state import slot_code
from rps_hpc.engines.torus import bond_offsets, torus_shape
from rps_hpc.model.rules import MAX_SPECIES
from rps_hpc.model.setup import Setup
from rps_hpc.simd.codegen import U8, U16, U64, Function, Value, Variable, Word
from rps_hpc.simd.generated import generate
from rps_hpc.simd.streams import EmittedStream
from rps_hpc.simd.vector import BYTES

_BATCH, _STATES = 128, 2 * (MAX_SPECIES + 1)
# The columns of a batch: for both ends an address, a patch and a slot; then the table of
# outcomes, and random words for the outcome and for a map's consent.
_END = 3 * 8 * _BATCH
_ADDRESS, _PATCH, _SLOT = range(0, _END, 8 * _BATCH)
_TABLE, _WHAT, _CONSENT = range(2 * _END, 3 * _END, 8 * _BATCH)


class ChainStructure(NamedTuple):
    """All that is compiled into the kernel."""

    species: int
    walls: bool
    bits: int
    bonds: int
    has_maps: bool


class ChainTables(NamedTuple):
    """The words of data that the kernel is given."""

    depth: Word
    width: Word
    capacity: Word
    unit: Word
    lowest: Word
    offsets: Word
    #: An attempt stays inside its patch if 63 random bits are below this.
    inside: Word
    #: The addresses of the outcomes inside a patch and across a bond.
    reactions: Word
    moves: Word
    search_depth: Word
    #: The address of what each bound gains, by a slot's state and what is XORed into that.
    gains: Word
    bounds: Word
    maps: Word
    map_bytes: Word


def attempts_per_patch(setup: Setup, moving: list[Transition]) -> tuple[Fraction, Fraction]:
    """Return the attempts per unit time inside one patch, and on its share of the bonds."""
    capacity, bonds = setup.space.capacity, setup.space.neighbours // 2
    inside = attempt_rate(reactions(setup)) * capacity * (capacity - 1) / 2
    return inside, attempt_rate(moving) * capacity**2 * bonds


def chain_kernel(setup: Setup) -> int:
    """Generate the kernel, or load it from the cache."""
    space, bits = setup.space, slot_code(setup.space.capacity).bits
    return generate(
        write_chain,
        ChainStructure(
            setup.model.species, has_walls(space), bits, space.neighbours // 2, bool(space.maps)
        ),
    )


class Chain:
    """The ChainTables of the reactions with these moves. It keeps alive what they point to."""

    def __init__(
        self, setup: Setup, moving: list[Transition], bounds: NDArray[Any], maps: NDArray[Any]
    ) -> None:
        space, code, species = setup.space, slot_code(setup.space.capacity), setup.model.species
        place = {ANY: ANY, 0: species, species + 1: species + 1} | {
            s + 1: s for s in range(species)
        }

        def in_slot_order(each: Transition) -> Transition:
            (a, b), (c, d) = each.before, each.after
            return each._replace(before=(place[a], place[b]), after=(place[c], place[d]))

        lists = ([*map(in_slot_order, each)] for each in (reactions(setup), moving))
        self._outcomes = outcome_tables(state_count(setup), *lists)
        old, change, bound = np.indices((_STATES,) * 3)
        self._gains = (code.unit * ((old ^ change <= bound) * 1 - (old <= bound))).astype(
            code.dtype
        )
        inside, across = attempts_per_patch(setup, moving)
        tables = ChainTables(
            *torus_shape(space)[1:],
            capacity=space.capacity,
            unit=code.unit,
            lowest=code.lowest,
            offsets=bond_offsets(space),
            inside=min(2**63 - 1, round(2**63 * inside / (inside + across or 1))),
            reactions=self._outcomes[0].entries.ctypes.data,
            moves=self._outcomes[1].entries.ctypes.data,
            search_depth=self._outcomes[0].depth,
            gains=self._gains.ctypes.data,
            bounds=bounds[1:].ctypes.data,
            maps=maps[:, 1:].ctypes.data,
            map_bytes=maps[:1].nbytes,
        )
        self.tables = np.array(tables, np.int64)


def write_chain(bits: int, structure: ChainStructure) -> Function:
    """Write `kernel(tables, rng_state, count, top, rows)`. It takes those own rows as a ring."""
    function = Function(5, bits)
    tables, rng_state, count, top, rows = function.parameters
    table = tables.record(ChainTables)
    batch = function.scratch(3 * _END)
    with function.for_(0, count, _BATCH) as done:
        end = batch + 8 * (count - done).smaller(_BATCH)
        with function.for_(0, BYTES, bits // 8) as piece:
            stream = EmittedStream.load(rng_state + piece, bits)
            with function.for_(batch, end, BYTES) as at:
                _draw(structure, table, stream, (top, rows), at + piece)
            stream.store(rng_state + piece)
        with function.for_(batch, end, 8) as at:
            _attempt(function, structure, table, at)
    function.return_(0)
    return function


def _draw(
    structure: ChainStructure,
    table: ChainTables,
    stream: EmittedStream,
    ring: tuple[Value, Value],
    out: Value,
) -> None:
    """Emit the drawing of a register of attempts. They do not depend on the state."""
    where, which, top, rows = stream.draw(), stream.draw(), *ring
    inside = (which >> 1).less(table.inside)
    # Only a box, or a grid with three bonds, needs more than the last bits of that word.
    more = stream.draw() if structure.bonds == 3 else which << 62
    y, z, x = where.under(rows), more.under(table.depth), (where >> 32).under(table.width)
    bond = (more >> 32).under(structure.bonds) + ((y & 1) << 2)
    move = (inside & 1) | (~inside & (y.like(table.offsets) >> (bond << 3)))
    to_y, to_z, to_x = y + ((move >> 2) & 1), z + ((move >> 4) & 1), x + (move & 3) - 1
    to_x += to_x.less(0) & table.width
    beyond = to_y & to_y.less(rows), to_z & to_z.less(table.depth), to_x & to_x.less(table.width)
    bits, others = stream.draw(), inside + table.capacity
    if structure.bits == 8:
        first, second = bits.under(table.capacity), (bits >> 32).under(others)
    else:
        first, second = bits.finely_under(table.capacity), stream.draw().finely_under(others)
    second -= inside & ~second.less(first)
    planes, size = structure.species + structure.walls, structure.bits // 8
    for end, (row, layer, column), slot in ((out, (y, z, x), first), (out + _END, beyond, second)):
        before = (row + top).times(table.depth * table.width)
        position = (column >> 1) + ((0 - (column & 1)) & ((table.width + 1) >> 1))
        patch = before + layer.times(table.width) + position
        (end + _ADDRESS).store(table.bounds + (patch + before * (planes - 1)) * size)
        if structure.has_maps:
            (end + _PATCH).store(patch)
        (end + _SLOT).store(slot.times(table.unit) + table.lowest)
    (out + _TABLE).store(table.moves ^ (inside & (table.moves ^ table.reactions)))
    for column in (_WHAT, _CONSENT)[: 1 + structure.has_maps]:
        (out + column).store(stream.draw())


def _attempt(
    function: Function, structure: ChainStructure, table: ChainTables, drawn: Value
) -> None:
    planes, size = structure.species + structure.walls, structure.bits // 8
    places, states, element = [], [], U8 if size == 1 else U16
    for end in (drawn, drawn + _END):
        first, slot = (end + _ADDRESS).load(), (end + _SLOT).load()
        places.append([first + n * size * table.depth * table.width for n in range(planes)])
        passed = (slot.to(element).compare(">=", p.load(element), signed=True) for p in places[-1])
        states.append(reduce(add, (each.to(U64) for each in passed)))
    pair = states[0] + (states[1] << planes.bit_length())
    outcome = look_up(
        function,
        planes.bit_length(),
        (drawn + _TABLE).load(),
        table.search_depth,
        pair,
        (drawn + _WHAT).load(),
    )
    happens = Variable(function.constant(-1))
    if structure.has_maps:
        with function.if_(outcome.map.compare("!=", 0)):
            values = table.maps + (outcome.map - 1) * table.map_bytes
            patches = ((end + _PATCH).load() for end in (drawn, drawn + _END))
            scale = outcome.scale(*(values + 4 * patch for patch in patches))
            happens.set(
                unit_interval((drawn + _CONSENT).load()).compare("<", scale).to(U64, signed=True)
            )
    for each, old, change in zip(places, states, outcome[:2], strict=True):
        gains = table.gains + (old * _STATES + (change & happens.get())) * (_STATES * size)
        for plane, place in enumerate(each[: structure.species]):
            place.store(place.load(element) + (gains + plane * size).load(element))

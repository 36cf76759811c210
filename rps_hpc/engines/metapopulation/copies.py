"""Lining up the patches of a pass in scratch, so that vectors are full whatever the grid."""

from typing import NamedTuple

import numpy as np

from rps_hpc.engines.colours import Colour
from rps_hpc.engines.metapopulation.scans import Integers
from rps_hpc.engines.metapopulation.state import column_positions
from rps_hpc.simd.codegen import U8, Function, Value, Word


class Stretch(NamedTuple):
    """Patches that lie end to end, both in a row and in scratch."""

    #: 0 for the first end of the bonds, and 1 for the other; and whether that is in the next row.
    end: Word
    down: Word
    source: Word
    target: Word
    length: Word


class CopyStructure(NamedTuple):
    """All that is compiled into the kernel."""

    #: The bytes of one value, the planes to copy, and those that an end has in scratch.
    size: int
    planes: int
    held: int
    back: bool


class CopyTables(NamedTuple):
    """The addresses of a rank's rows and of scratch, and distances in them, counted in values."""

    rows: Word
    row: Word
    plane: Word
    scratch: Word
    scratch_plane: Word


def stretches_of(colour: Colour | None, depth: int, width: int) -> tuple[Integers, int]:
    """Return the Stretches of a row's bonds, or else of its patches; and how many of those."""
    if colour is None:
        return np.array([Stretch(0, 0, 0, 0, depth * width)], np.int64), depth * width
    (zs, _, xs), (dz, dy, dx), columns = colour.starts, colour.offset, column_positions(width)
    z, x = np.array(zs)[:, None], np.array(xs)[np.argsort(columns[xs.start : xs.stop : xs.step])]
    ends = (
        (z * width + columns[x]).ravel(),
        ((z + dz) % depth * width + columns[(x + dx) % width]).ravel(),
    )
    stretches = []
    for end, places in enumerate(ends):
        starts = [0, *(np.flatnonzero(np.diff(places) != 1) + 1)]
        for start, stop in zip(starts, [*starts[1:], len(places)], strict=True):
            stretches.append(Stretch(end, end * dy, places[start], start, stop - start))
    return np.array(stretches, np.int64), len(ends[0])


def write_copy(bits: int, structure: CopyStructure) -> Function:
    """Write `kernel(tables, stretches, stretches_end, row, step, rows, offset, each)`.

    It copies from so many `rows`, `step` apart. In scratch they begin at `offset`, `each` apart.
    """
    function, size = Function(8, bits), structure.size
    tables, stretches, stretches_end, row, step, rows, offset, each = function.parameters
    table = tables.record(CopyTables)

    def copy(stored: Value, lined_up: Value, chunk: int) -> None:
        for plane in range(structure.planes):
            ends = (
                stored + plane * size * table.plane,
                lined_up + plane * size * table.scratch_plane,
            )
            source, target = ends[::-1] if structure.back else ends
            target.store(source.load(U8, chunk))

    with function.for_(stretches, stretches_end, 8 * len(Stretch._fields)) as address:
        stretch = address.record(Stretch)
        stored = table.rows + size * ((row + stretch.down) * table.row + stretch.source)
        start = stretch.end * structure.held * table.scratch_plane + offset + stretch.target
        length, shorter = size * stretch.length, function.constant(1).compare("!=", 0)
        # The last chunk overlaps the one before, so that nothing beyond the stretch is touched.
        for chunk in (bits // 8, 8, size):
            with function.if_(shorter & length.compare(">=", chunk)), function.for_(0, rows) as n:
                here, there = (
                    stored + n * size * step * table.row,
                    table.scratch + size * (start + n * each),
                )
                with function.for_(0, length - chunk, chunk) as done:
                    copy(here + done, there + done, chunk)
                copy(here + length - chunk, there + length - chunk, chunk)
            shorter = length.compare("<", chunk)
    function.return_(0)
    return function

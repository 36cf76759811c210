"""Generated kernels that tell which species each lane holds, and how many of each."""

from functools import reduce
from operator import and_, xor

from rps_hpc.engines.compiler.bit_planes import BinaryCode, BinarySlots
from rps_hpc.engines.compiler.circuit import Mask
from rps_hpc.simd.codegen import U64, Function, Value, Variable
from rps_hpc.simd.vector import BYTES

#: Cells are taken this many at a time. Vacant ones fill up the last block.
BLOCK = 32
#: The binary digits of a count.
COUNT_DIGITS = 24


def _holders(function: Function, species: int, cell: Value) -> list[Mask]:
    """Return the lanes in which a cell holds each species."""
    code = BinaryCode(species, walls=False)
    planes = [(cell + plane * BYTES).load(U64, function.bits // 64) for plane in range(code.planes)]
    return [BinarySlots(code, planes).among(frozenset([s])) for s in range(1, species + 1)]


def write_losses(bits: int, species: int) -> Function:
    """Write `kernel(cells, count, watched, lost_species, seen)`, which returns whether to look.

    That is if a watched lane lacks a species, or has under two if it is in `lost_species`. For the
    watched lanes, `seen` is then a vector for each species that tells which of them have it.
    """
    function, cell_bytes = Function(5, bits), species.bit_length() * BYTES
    cells, count, watched, lost_species, seen = function.parameters
    end, changed = cells + count * cell_bytes, Variable(function.constant(0))
    with function.for_(0, BYTES, bits // 8) as piece:
        doubtful = Variable((watched + piece).load(U64, bits // 64))
        found = [Variable(doubtful.get().like(0)) for _ in range(species)]
        block = Variable(cells + piece)

        def in_doubt() -> Value:
            return doubtful.get().across("or").compare("!=", 0)

        with function.while_(lambda: in_doubt() & block.get().compare("<", end)):
            with function.for_(block.get(), block.get() + BLOCK * cell_bytes, cell_bytes) as cell:
                for lanes, holders in zip(found, _holders(function, species, cell), strict=True):
                    lanes.set(lanes.get() | holders)
            one = two = doubtful.get().like(0)
            for lanes in found:
                one, two = one | lanes.get(), two | (one & lanes.get())
            every = reduce(and_, (lanes.get() for lanes in found))
            as_before = every | (two & (lost_species + piece).load(U64, bits // 64))
            doubtful.set(doubtful.get() & ~as_before)
            block.set(block.get() + BLOCK * cell_bytes)
        changed.set(changed.get() | in_doubt().to(U64))
        for at, lanes in enumerate(found):
            (seen + piece + at * BYTES).store(lanes.get())
    function.return_(changed.get())
    return function


def write_counts(bits: int, species: int) -> Function:
    """Write `kernel(cells, count, sums)`. It adds to COUNT_DIGITS bit planes for each species."""
    function, cell_bytes = Function(3, bits), species.bit_length() * BYTES
    cells, count, sums = function.parameters
    with (
        function.for_(cells, cells + count * cell_bytes, BLOCK * cell_bytes) as block,
        function.for_(0, species) as before,
        function.for_(0, BYTES, bits // 8) as piece,
    ):
        # All ones in the planes in which this species has the digit 0.
        flips = [((before + 1) >> plane & 1) - 1 for plane in range(species.bit_length())]
        carries = []
        for cell in (block + piece + at * cell_bytes for at in range(BLOCK)):
            planes = ((cell + at * BYTES).load(U64, bits // 64) for at in range(len(flips)))
            carries.append(reduce(and_, map(xor, planes, flips)))
        for digit in range(COUNT_DIGITS):
            place = sums + piece + (before * COUNT_DIGITS + digit) * BYTES
            total, carries = _added(place.load(U64, bits // 64), carries)
            place.store(total)
    function.return_(0)
    return function


def _added(total: Mask, masks: list[Mask]) -> tuple[Mask, list[Mask]]:
    """Add ones to a binary digit, two at a time. Return the new digit, and the carries."""
    carries = []
    for a, b in zip(masks[::2], [*masks[1::2], 0], strict=False):
        carries.append((a & b) | (total & (a ^ b)))
        total ^= a ^ b
    return total, carries

"""Updates of a run of bonds that share no site, 512 at a time.

A site's bits (high, low) are 0 for a vacancy, or its species. One uniform number decides a
bond: a low one a reaction, if the pair allows one, and a high one a swap.
"""

from rps_hpc.simd.jit import inlined, shared
from rps_hpc.simd.masks import below
from rps_hpc.simd.streams import next_bits, park, unpark
from rps_hpc.simd.vector import WORDS, Vector, Words, load, store

#: Kinds of pass: fair swaps alone; one chance for both hits and births; any rates.
FAIR, EQUAL_RATES, ANY_RATES = range(3)
Site = tuple[Vector, Vector]


@inlined
def _swap(grid: Words, plane: int, p: int, q: int, a: Site, b: Site, where: Vector) -> None:
    low, high = (a[0] ^ b[0]) & where, (a[1] ^ b[1]) & where
    store(grid, p, a[0] ^ low)
    store(grid, p + plane, a[1] ^ high)
    store(grid, q, b[0] ^ low)
    store(grid, q + plane, b[1] ^ high)


@inlined
def _sites(grid: Words, plane: int, at: int) -> Site:
    return load(grid, at), load(grid, at + plane)


@inlined
def _reacted(site: Site, other: Site, hit: Vector, take: Vector, fill: Vector) -> Site:
    """What becomes of `site` beside `other`. Where a hit is also a take, the hunter moves in."""
    # The prey of (high, low) is (high ^ low, high). A vacancy's is a vacancy, which does no harm.
    safe = ~hit | (site[0] ^ other[1]) | (site[1] ^ other[1] ^ other[0])
    enter = (fill & ~(site[0] | site[1])) | (take & ~safe)
    return (site[0] & safe) | (other[0] & enter), (site[1] & safe) | (other[1] & enter)


@inlined
def _react_and_swap(
    grid: Words, plane: int, p: int, q: int, inside: Words, table: Words, parked: Words, used: int
) -> None:
    stream = unpark(parked, 0)
    for at in range(0, len(inside), WORDS):
        stay, hit, take, fill, stream = below(stream, table, used)
        real = load(inside, at)
        hit &= real
        fill = fill & real if used == 4 else hit
        a, b = _sites(grid, plane, p + at), _sites(grid, plane, q + at)
        a, b = _reacted(a, b, hit, take, fill), _reacted(b, a, hit, take, fill)
        _swap(grid, plane, p + at, q + at, a, b, ~stay & real)
    park(parked, 0, stream)


@shared
def update_bonds(
    grid: Words, plane: int, p: int, q: int, inside: Words, kind: int, table: Words, parked: Words
) -> None:
    """Bonds join the words from `p` to those from `q`, where `inside` is set.

    `table` holds the chances of no swap, of a hit, of a replacement and of a birth.
    """
    if kind == EQUAL_RATES:
        _react_and_swap(grid, plane, p, q, inside, table, parked, 3)
    elif kind == ANY_RATES:
        _react_and_swap(grid, plane, p, q, inside, table, parked, 4)
    else:
        stream = unpark(parked, 0)
        for at in range(0, len(inside), WORDS):
            heads, stream = next_bits(stream)
            a, b = _sites(grid, plane, p + at), _sites(grid, plane, q + at)
            _swap(grid, plane, p + at, q + at, a, b, heads & load(inside, at))
        park(parked, 0, stream)


@shared
def mutate(grid: Words, plane: int, start: int, length: int, table: Words, parked: Words) -> None:
    """`table` holds the chances of turning into the prey, and of turning at all."""
    stream = unpark(parked, 0)
    for at in range(start, start + length, WORDS):
        up, turns, _, _, stream = below(stream, table, 2)
        low, high = _sites(grid, plane, at)
        down = turns ^ up
        store(grid, at, low ^ (up & low) ^ (turns & high))
        store(grid, at + plane, high ^ (down & high) ^ (turns & low))
    park(parked, 0, stream)

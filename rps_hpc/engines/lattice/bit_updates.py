"""Updates of a run of bonds that share no site, 512 at a time.

A site's bits (high, low) are 0 for a vacancy, or its species. One uniform number decides a
bond: a low one a reaction, if the pair allows one, and a high one a swap.
"""

from rps_hpc.simd.jit import inlined, shared
from rps_hpc.simd.masks import below
from rps_hpc.simd.streams import load_stream, next_bits, store_stream
from rps_hpc.simd.vector import WORDS, Vector, Words, load, store

#: Kinds of pass: exchange only; one probability for both predation and birth; any rates.
EXCHANGE_ONLY, EQUAL_RATES, ANY_RATES = range(3)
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
def _reacted(
    site: Site, other: Site, predation: Vector, replacement: Vector, birth: Vector
) -> Site:
    """Return what becomes of `site` beside `other`, given the mask of each reaction."""
    # The prey of (high, low) is (high ^ low, high). A vacancy's is a vacancy, which does no harm.
    safe = ~predation | (site[0] ^ other[1]) | (site[1] ^ other[1] ^ other[0])
    enter = (birth & ~(site[0] | site[1])) | (replacement & ~safe)
    return (site[0] & safe) | (other[0] & enter), (site[1] & safe) | (other[1] & enter)


@inlined
def _react_and_swap(
    grid: Words,
    plane: int,
    p: int,
    q: int,
    inside: Words,
    table: Words,
    rng_state: Words,
    used: int,
) -> None:
    stream = load_stream(rng_state, 0)
    for at in range(0, len(inside), WORDS):
        stay, predation, replacement, birth, stream = below(stream, table, used)
        real = load(inside, at)
        predation &= real
        birth = birth & real if used == 4 else predation
        a, b = _sites(grid, plane, p + at), _sites(grid, plane, q + at)
        a, b = (
            _reacted(a, b, predation, replacement, birth),
            _reacted(b, a, predation, replacement, birth),
        )
        _swap(grid, plane, p + at, q + at, a, b, ~stay & real)
    store_stream(rng_state, 0, stream)


@shared
def update_bonds(
    grid: Words,
    plane: int,
    p: int,
    q: int,
    inside: Words,
    kind: int,
    table: Words,
    rng_state: Words,
) -> None:
    """Update the bonds that join the words from `p` to those from `q`, where `inside` is set.

    `table` holds the probabilities of no swap, of predation, of a replacement and of a birth.
    """
    if kind == EQUAL_RATES:
        _react_and_swap(grid, plane, p, q, inside, table, rng_state, 3)
    elif kind == ANY_RATES:
        _react_and_swap(grid, plane, p, q, inside, table, rng_state, 4)
    else:
        stream = load_stream(rng_state, 0)
        for at in range(0, len(inside), WORDS):
            mask, stream = next_bits(stream)
            a, b = _sites(grid, plane, p + at), _sites(grid, plane, q + at)
            _swap(grid, plane, p + at, q + at, a, b, mask & load(inside, at))
        store_stream(rng_state, 0, stream)


@shared
def mutate(
    grid: Words, plane: int, start: int, length: int, table: Words, rng_state: Words
) -> None:
    """Mutate sites. `table` holds the probabilities of becoming the prey, and of any mutation."""
    stream = load_stream(rng_state, 0)
    for at in range(start, start + length, WORDS):
        up, mutates, _, _, stream = below(stream, table, 2)
        low, high = _sites(grid, plane, at)
        down = mutates ^ up
        store(grid, at, low ^ (up & low) ^ (mutates & high))
        store(grid, at + plane, high ^ (down & high) ^ (mutates & low))
    store_stream(rng_state, 0, stream)

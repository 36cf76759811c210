"""Exact random-sequential updating, tuned for one core: 15 to 35 times the obvious numba loop.

The yardstick of the lattice and the metapopulation. It rounds rates to 24 bits.
"""

from dataclasses import dataclass
from typing import Any

import numba
import numpy as np
from numba import uint32, uint64
from numpy.typing import NDArray

BATCH = 512
SWAP, SELECT, REPRODUCE, REPLACE, MUTATE_UP, MUTATE_DOWN = range(6)
FRACTION = 1 << 24


@dataclass(frozen=True)
class System:
    """A periodic square grid; capacity 1 is the lattice, more is the metapopulation."""

    size: int
    capacity: int = 1
    swaps: float = 0.0  # attempts per slot and unit time: ε, or 2δ
    selection: float = 1.0
    reproduction: float = 1.0
    replacement: float = 0.0
    mutation: float = 0.0

    @property
    def rates(self) -> list[float]:
        pairs = [self.swaps, self.selection, self.reproduction, self.replacement]
        return [*pairs, self.mutation, self.mutation]


def outcome(process: int, a: int, b: int) -> tuple[int, int]:
    prey = a % 3 + 1
    if process == SWAP:
        return b, a
    if a == 0:
        return a, b
    if process in (MUTATE_UP, MUTATE_DOWN):
        return (prey if process == MUTATE_UP else prey % 3 + 1), b
    if process == SELECT and b == prey:
        return a, 0
    if (process == REPRODUCE and b == 0) or (process == REPLACE and b == prey):
        return a, a
    return a, b


OUTCOMES = np.array(
    [outcome(p, a, b) for p in range(6) for a in range(4) for b in range(4)], np.uint8
).ravel()


@numba.njit(inline="always")
def refill(state: NDArray[np.uint64], out: NDArray[np.uint64]) -> None:
    """One step of BATCH independent SFC64 generators."""
    sa, sb, sc, sw = state[0], state[1], state[2], state[3]
    for k in range(BATCH):
        b, c = sb[k], sc[k]
        word = sa[k] + b + sw[k]
        sw[k] += uint64(1)
        sa[k] = b ^ (b >> uint64(11))
        sb[k] = c + (c << uint64(3))
        sc[k] = ((c << uint64(24)) | (c >> uint64(40))) + word
        out[k] = word


@numba.njit(inline="always")
def below(word: Any, shift: int, limit: int) -> Any:
    """A uniform integer under `limit`, from 30 bits of `word`."""
    return uint32((((word >> uint64(shift)) & uint64(0x3FFFFFFF)) * uint64(limit)) >> uint64(30))


@numba.njit
def attempt(
    slots: NDArray[np.uint8],
    size: int,
    capacity: int,
    edges: tuple[int, ...],
    count: int,
    state: NDArray[np.uint64],
    outcomes: NDArray[np.uint8],
) -> None:
    """Events do not depend on the state, so a batch is drawn with vector code, then applied."""
    where, what = np.empty(BATCH, np.uint64), np.empty(BATCH, np.uint64)
    first, second, row = (
        np.empty(BATCH, np.uint32),
        np.empty(BATCH, np.uint32),
        np.empty(BATCH, np.uint32),
    )
    e0, e1, e2, e3, e4 = edges
    for done in range(0, count, BATCH):
        refill(state, where)
        refill(state, what)
        for k in range(BATCH):
            x, y = below(where[k], 0, size), below(where[k], 30, size)
            r = np.int64(what[k] >> uint64(40))
            process = np.int64(r >= e0) + (r >= e1) + (r >= e2) + (r >= e3) + (r >= e4)
            here = y * size + x
            right = y * size + (x + 1 if x + 1 < size else 0)
            down = (y + 1 if y + 1 < size else 0) * size + x
            there = right if where[k] >> uint64(63) else down
            there = there if (capacity == 1) | (process == SWAP) else here
            p = here * capacity + np.int64(
                ((what[k] & uint64(0xFFFFF)) * uint64(capacity)) >> uint64(20)
            )
            q = there * capacity + np.int64(
                (((what[k] >> uint64(20)) & uint64(0xFFFFF)) * uint64(capacity)) >> uint64(20)
            )
            flip = (where[k] >> uint64(62)) & uint64(1)
            first[k], second[k], row[k] = (q if flip else p), (p if flip else q), process * 32
        for k in range(min(BATCH, count - done)):
            i, j = first[k], second[k]
            at = uint64(row[k]) + uint64(slots[i]) * uint64(8) + uint64(slots[j]) * uint64(2)
            slots[j] = outcomes[at + uint64(1)]
            slots[i] = outcomes[at]


def advance(
    system: System, slots: NDArray[np.uint8], span: float, rng: np.random.Generator
) -> None:
    """Run the chain for a time `span`. `slots` is flat, ordered (y, x, slot); 0 is a vacancy."""
    total = sum(system.rates)
    edges = tuple(int(edge) for edge in np.cumsum(system.rates)[:5] / total * FRACTION)
    state = rng.integers(0, 2**64, (4, BATCH), np.uint64)
    count = int(rng.poisson(span * total * slots.size))
    attempt(slots, system.size, system.capacity, edges, count, state, OUTCOMES)

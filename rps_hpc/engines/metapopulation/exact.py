"""The exact chain: attempts come as a Poisson process, and each draws a channel and two slots."""

from dataclasses import dataclass, field
from itertools import accumulate, product
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.metapopulation.papers_state import PapersState
from rps_hpc.engines.metapopulation.papers_system import PapersSystem
from rps_hpc.model.rules import Rule
from rps_hpc.parallel import Comm
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key
from rps_hpc.simd.jit import inlined, kernel
from rps_hpc.simd.streams import Stream, next_bits, open_stream
from rps_hpc.simd.vector import WORDS, Vector, Words, aligned_zeros, splat, store

_BATCH = 256
# A patch is one word of four 16-bit bounds, so any change to it is one addition.
_FIELDS = 4
Pair = tuple[int, ...]


@dataclass
class _Channel:
    """Rules that share attempts, as no two apply to the same pair. `rate` is per slot."""

    rate: float
    outcomes: dict[Pair, Pair] = field(default_factory=dict)


class _Chain(NamedTuple):
    size: int
    height: int
    capacity: int
    #: A random word picks the channel whose number is that of the `thresholds` not above it.
    thresholds: Words
    #: Channels inside a patch come first, then those of bonds to the right, then downward.
    first_right: int
    first_down: int
    #: By channel and the two slots' runs in their patches: what to add to each patch.
    changes: Words


def _pack(rules: tuple[Rule, ...], states: int, pair_factor: float) -> list[_Channel]:
    channels: list[_Channel] = []
    outcomes: dict[Pair, Pair]
    for rule in rules:
        if len(rule.before) == 2:
            rate, outcomes = rule.rate * pair_factor, {rule.before: rule.after}
        else:
            rate, outcomes = rule.rate, {(*rule.before, b): (*rule.after, b) for b in range(states)}
        free = (c for c in channels if c.rate == rate and not c.outcomes.keys() & outcomes.keys())
        if (channel := next(free, None)) is None:
            channels.append(channel := _Channel(rate))
        channel.outcomes |= outcomes
    return channels


def _channels(system: PapersSystem) -> tuple[list[_Channel], list[_Channel]]:
    """Return the channels inside a patch, which draw two different slots, and those of a bond."""
    states, others = system.model.states, (system.capacity - 1) / system.capacity
    return _pack(system.model.rules, states, others), _pack(system.swaps, states, 1.0)


def attempt_rate(system: PapersSystem) -> float:
    """Return the attempts per unit time in the whole system."""
    inside, bond = _channels(system)
    slots = system.size * system.height * system.capacity
    return slots * sum(channel.rate for channel in inside + bond + bond)


def _chain(system: PapersSystem) -> _Chain:
    inside, bond = _channels(system)
    channels, species = inside + bond + bond, system.model.species
    total = sum(channel.rate for channel in channels)
    widths = [int(channel.rate / total * 2**64) for channel in channels]
    # The widest channel takes up the rounding, which would swamp a narrow one.
    if widths:
        widths[widths.index(max(widths))] += 2**64 - sum(widths)
    thresholds = np.array(
        [min(threshold, 2**64 - 1) for threshold in accumulate(widths[:-1])], np.uint64
    )

    def word(state: int) -> int:
        return sum(1 << 16 * bound for bound in range(state - 1, species)) if state else 0

    # Bounds past the last species stay 0, so each puts an empty run before the first species.
    state_of = [0] * (_FIELDS - species) + list(range(1, species + 1)) + [0]
    changes = np.zeros((len(channels), len(state_of), len(state_of), 2), np.uint64)
    for at, i, j in product(*map(range, changes.shape[:3])):
        before = state_of[i], state_of[j]
        after = channels[at].outcomes.get(before, before)
        changes[at, i, j] = [
            (word(b) - word(a)) % 2**64 for a, b in zip(before, after, strict=True)
        ]
    sizes = system.size, system.height, system.capacity
    return _Chain(*sizes, thresholds, len(inside), len(inside + bond), changes)


@inlined
def _below(stream: Stream, limit: Vector) -> tuple[Vector, Stream]:
    """Draw uniform whole numbers under `limit`, which is at most 2²⁰."""
    bits, stream = next_bits(stream)
    return ((bits >> 20) * limit) >> 44, stream


@inlined
def _draw(chain: _Chain, stream: Stream, batch: Words, at: int) -> Stream:
    """Add a vector of attempts to the batch. They do not depend on the state."""
    size, height = splat(np.uint64(chain.size)), splat(np.uint64(chain.height))
    capacity = splat(np.uint64(chain.capacity))
    bits, stream = next_bits(stream)
    channel = splat(np.uint64(len(chain.thresholds)))
    # A comparison that holds is -1.
    for index in range(len(chain.thresholds)):
        channel += bits < chain.thresholds[index]
    inside, down = channel < chain.first_right, ~(channel < chain.first_down)
    x, stream = _below(stream, size)
    y, stream = _below(stream, height)
    first, stream = _below(stream, capacity)
    second, stream = _below(stream, capacity + inside)
    next_x, next_y = x - ~(inside | down), y - down
    store(batch, at, channel)
    store(batch, at + _BATCH, y * size + x)
    store(batch, at + 2 * _BATCH, (next_y & (next_y < height)) * size + (next_x & (next_x < size)))
    store(batch, at + 3 * _BATCH, first)
    store(batch, at + 4 * _BATCH, second - (inside & ~(second < first)))
    return stream


@inlined
def _run_of(patch: np.uint64, slot: np.uint64) -> np.uint64:
    run = np.uint64(0)
    for bound in range(_FIELDS):
        run += np.uint64(slot >= (patch >> np.uint64(16 * bound)) & np.uint64(0xFFFF))
    return run


@kernel
def _attempt(
    patches: Words, chain: _Chain, key: Words, step: int, counts: NDArray[np.int64], batch: Words
) -> None:
    for index in range(len(counts)):
        stream = open_stream(key, step + index, 0)
        for done in range(0, counts[index], _BATCH):
            count = min(_BATCH, counts[index] - done)
            for at in range(0, count, WORDS):
                stream = _draw(chain, stream, batch, at)
            for at in range(count):
                here, there = batch[1, at], batch[2, at]
                a, b = _run_of(patches[here], batch[3, at]), _run_of(patches[there], batch[4, at])
                patches[here] += chain.changes[batch[0, at], a, b, 0]
                patches[there] += chain.changes[batch[0, at], a, b, 1]


class PapersExact(PapersState):
    """The engine of `method = exact` for the papers' system, which runs on one rank."""

    def __init__(self, comm: Comm, system: PapersSystem, seed: int, dt: float) -> None:
        self._fields = np.zeros((system.height + 2, system.size, _FIELDS), np.uint16)
        bounds = self._fields.swapaxes(1, 2)[:, : system.model.species]
        super().__init__(comm, system, seed, range(system.height), bounds, unit=1)
        self._chain, self._mean = _chain(system), attempt_rate(system) * dt
        self._key, self._batch = stream_key(seed, Purpose.EVENTS), aligned_zeros((5, _BATCH))

    def advance(self, steps: range) -> None:
        words = self._fields[1:-1].view(np.uint64).reshape(-1)
        counts = event_counts(self.seed, self._mean, steps)
        _attempt(words, self._chain, self._key, steps.start, counts, self._batch)

"""Where random numbers come from: a seed, a purpose and a global position, never a rank."""

from enum import IntEnum, unique

import numpy as np
from numpy.typing import NDArray

#: Raise it with any change to the numbers that a seed and a position give, here or in streams.py.
STREAM_VERSION = 1


@unique
class Purpose(IntEnum):
    """What a stream is used for. Stored runs resume with these numbers, so they never change."""

    START = 0
    EVENT_COUNTS = 1
    EVENTS = 2
    SWEEPS = 3
    REACTIONS = 4
    MIGRATION = 5
    NOISE = 6
    EXCHANGE_NOISE = 7


def _entropy(seed: int, *address: int) -> np.random.SeedSequence:
    return np.random.SeedSequence(seed, spawn_key=tuple(map(int, address)))


def stream_key(seed: int, purpose: Purpose) -> NDArray[np.uint64]:
    """Return the two words from which a kernel opens its streams."""
    return _entropy(seed, purpose).generate_state(2, np.uint64).astype(np.uint64)


def generator(seed: int, purpose: Purpose, position: int) -> np.random.RandomState:
    """Return a generator for draws outside kernels. RandomState's never change with numpy."""
    return np.random.RandomState(np.random.SFC64(_entropy(seed, purpose, position)))


_COUNTS_PER_DRAW = 1024


def event_counts(seed: int, mean: float, steps: range) -> NDArray[np.int64]:
    """Draw a Poisson number of events for each step, the same however the steps are grouped."""
    first, skip = divmod(steps.start, _COUNTS_PER_DRAW)
    draws = [
        generator(seed, Purpose.EVENT_COUNTS, block).poisson(mean, _COUNTS_PER_DRAW)
        for block in range(first, steps.stop // _COUNTS_PER_DRAW + 1)
    ]
    return np.concatenate(draws)[skip : skip + len(steps)].astype(np.int64)

"""Bands of rows, the units of random streams and of the work of a rank, and their halos."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.model.space import Space
from rps_hpc.parallel import Comm, share
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.streams import STREAM_WORDS, next_bits, open_stream, store_stream
from rps_hpc.simd.vector import WORDS, Words, sum_across

BAND_ROWS = 16
#: A band keeps its stream, and which axis goes first, through a step.
BAND_WORDS = STREAM_WORDS + WORDS


def band_rows(space: Space) -> int:
    """Return the height of a band. Short rows come in taller bands, which repay their overhead."""
    return BAND_ROWS if space.sites >= 16 * space.shape[-2] else 16 * BAND_ROWS


def band_count(height: int, tall: int = BAND_ROWS) -> int:
    """Return the number of bands of `tall` rows. The last has from 2 to `tall` + 1 rows."""
    return max(1, (height + tall - 2) // tall)


def rows_of(height: int, rank: int, ranks: int, tall: int = BAND_ROWS) -> tuple[range, range]:
    """Return a rank's bands, and their rows."""
    bands = share(band_count(height, tall), rank, ranks)
    return bands, range(tall * bands.start, height if rank == ranks - 1 else tall * bands.stop)


@inlined
def open_band(rng_state: Words, key: Words, step: int, band: int) -> None:
    """Store a band's random stream for this step in `rng_state`, and draw which axis goes first."""
    order, stream = next_bits(open_stream(key, step, band))
    store_stream(rng_state, 0, stream)
    rng_state[STREAM_WORDS] = sum_across(order) >> np.uint64(63)


def run_sublattice_updates(
    comm: Comm,
    update: Callable[..., None],
    arguments: tuple[Any, ...],
    first_row: NDArray[Any],
    steps: range,
    sweeps: int,
) -> None:
    """Collective. Take these steps, of `sweeps` sweeps each, and pass the halo between ranks.

    The kernel `update(*arguments, step, first, count, incoming, outgoing)` does `count` sublattice
    updates. Each takes a row from `incoming` and leaves it in `outgoing`. That is the rank's first
    row in an even update, and in an odd one the row beyond its last, which it borrows.
    """
    incoming, count = first_row.flatten(), 2 * sweeps * len(steps)
    if comm.size == 1:
        update(*arguments, steps.start, 0, count, incoming, incoming)
    else:
        outgoing = np.empty_like(incoming)
        for number in range(count):
            update(*arguments, steps.start, number, 1, incoming, outgoing)
            comm.shift(outgoing, incoming, 1 if number % 2 else -1)
    first_row[...] = incoming.reshape(first_row.shape)

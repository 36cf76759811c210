"""What both domain-decomposed kernels share: a stream for each band, and the halo."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.parallel import Comm
from rps_hpc.simd.jit import inlined
from rps_hpc.simd.streams import STREAM_WORDS, next_bits, open_stream, park
from rps_hpc.simd.vector import WORDS, Words, sum_across

#: A band keeps its stream, and which axis goes first, through a step.
BAND_WORDS = STREAM_WORDS + WORDS


@inlined
def open_band(parked: Words, key: Words, step: int, band: int) -> None:
    order, stream = next_bits(open_stream(key, step, band))
    park(parked, 0, stream)
    parked[STREAM_WORDS] = sum_across(order) >> np.uint64(63)


def run_halves(
    comm: Comm,
    take: Callable[..., None],
    arguments: tuple[Any, ...],
    first_row: NDArray[Any],
    steps: range,
    sweeps: int,
) -> None:
    """Collective. `take(*arguments, step, first, count, incoming, outgoing)` takes half sweeps.

    Each half takes a row from `incoming` and leaves it in `outgoing`: the rank's first row in an
    even half, and in an odd half the row beyond its last, which it borrows.
    """
    incoming, halves = first_row.flatten(), 2 * sweeps * len(steps)
    if comm.size == 1:
        take(*arguments, steps.start, 0, halves, incoming, incoming)
    else:
        outgoing = np.empty_like(incoming)
        for half in range(halves):
            take(*arguments, steps.start, half, 1, incoming, outgoing)
            comm.shift(outgoing, incoming, 1 if half % 2 else -1)
    first_row[...] = incoming.reshape(first_row.shape)

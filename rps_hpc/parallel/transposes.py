"""A two-dimensional array that ranks own now by whole lines, now by a span of every line."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.parallel.comm import Comm

_CACHE_LINE = 64


class Transpose:
    """As done by one rank, for which the two ways of owning are the same.

    `lines` holds this rank's lines. `spans` holds every line, and this rank's span of them begins
    at `spans[:, start]`. Both begin as zeros, on a cache line.
    """

    kind = "none"

    def __init__(self, lines: NDArray[Any], spans: NDArray[Any], start: int) -> None:
        self.lines, self.spans, self.start = lines, spans, start

    def to_lines(self) -> None:
        """Collective. What was written to `spans` can now be read in `lines`."""

    def to_spans(self) -> None:
        """Collective. What was written to `lines` can now be read in `spans`."""


def aligned(raw: NDArray[np.uint8], shape: tuple[int, int], dtype: np.dtype[Any]) -> NDArray[Any]:
    """An array within `raw`, which has at least `room` bytes."""
    length = shape[0] * shape[1] * dtype.itemsize
    return raw[-raw.ctypes.data % _CACHE_LINE :][:length].view(dtype).reshape(shape)


def room(shape: tuple[int, int], dtype: np.dtype[Any]) -> int:
    return shape[0] * shape[1] * dtype.itemsize + _CACHE_LINE


def private(shape: tuple[int, int], dtype: np.dtype[Any]) -> NDArray[Any]:
    return aligned(np.zeros(room(shape, dtype), np.uint8), shape, dtype)


def nodes_have_room(comm: Comm, needed: int) -> bool:
    """Collective. Whether each node can share its ranks' part of so many bytes.

    Groups that open transposes at the same time would each count on the same free memory.
    """
    if comm.size == 1:
        return True
    from rps_hpc.parallel.transposes_mpi import has_room

    return has_room(comm, needed * comm.node().size // comm.size)


def open_transpose(
    comm: Comm,
    shape: tuple[int, int],
    dtype: np.dtype[Any],
    *,
    lines: Sequence[range],
    spans: Sequence[range],
    sharing: bool,
) -> Transpose:
    """Collective. `lines` and `spans` say what each rank owns; some may own nothing.

    With `sharing`, ranks on one node share a single array, if there is room for it.
    """
    if comm.size == 1:
        whole = private(shape, dtype)
        return Transpose(whole, whole, 0)
    from rps_hpc.parallel.transposes_mpi import Alltoall, SharedWindow, can_share

    if sharing and can_share(comm, room(shape, dtype)):
        return SharedWindow(comm, shape, dtype, lines[comm.rank], spans[comm.rank])
    return Alltoall(comm, shape, dtype, lines, spans)

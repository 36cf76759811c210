"""Transposes on mpi4py: through shared memory within a node, and by Alltoall between nodes."""

import shutil
import weakref
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util.dtlib import from_numpy_dtype

from rps_hpc.parallel.comm import Comm
from rps_hpc.parallel.mpi import kept_with
from rps_hpc.parallel.transposes import Transpose, aligned, padded_bytes, private_zeros

# MPI keeps its own buffers in the same place.
_SPARE_BYTES = 2**25


def shared_bytes_free() -> float:
    """Return the space in /dev/shm. A larger window is granted, and then causes a bus error."""
    with suppress(OSError):
        return shutil.disk_usage("/dev/shm").free
    return float("inf")


def can_share(comm: Comm, needed: int) -> bool:
    """Collective. Return whether all ranks are on one node, which can share so many more bytes."""
    if comm.any(comm.node().size < comm.size):
        return False
    _free_unused_windows(comm)
    return nodes_can_share(comm, needed)


def nodes_can_share(comm: Comm, needed: int) -> bool:
    """Collective. Return whether each node can share its ranks' part of so many bytes."""
    on_node = needed * comm.node().size // comm.size
    return not comm.any(on_node + _SPARE_BYTES > shared_bytes_free())


def windows_of(comm: Comm) -> list[tuple[MPI.Win, weakref.ref[Any]]]:
    """Return each open window of a communicator, with the array through which it is used."""
    return kept_with(comm).setdefault("windows", [])


def _free_unused_windows(comm: Comm) -> None:
    """Freeing is collective, so the garbage collector cannot be left to do it."""
    windows = windows_of(comm)
    for entry in list(windows):
        if not comm.any(entry[1]() is not None):
            entry[0].Unlock_all()
            entry[0].Free()
            windows.remove(entry)


class SharedWindow(Transpose):
    """A transpose in memory that ranks share. Nothing moves: they only wait for each other."""

    kind = "shared"

    def __init__(
        self, comm: Comm, shape: tuple[int, int], dtype: np.dtype[Any], lines: range, span: range
    ) -> None:
        self._comm = comm
        own_bytes = padded_bytes(shape, dtype) if comm.rank == 0 else 0
        self._window = MPI.Win.Allocate_shared(own_bytes, comm=comm.mpi)
        self._window.Lock_all(MPI.MODE_NOCHECK)
        memory: Any = self._window.Shared_query(0)[0]
        raw = np.frombuffer(memory, np.uint8)
        windows_of(comm).append((self._window, weakref.ref(raw)))
        whole = aligned(raw, shape, dtype)
        super().__init__(whole[lines.start : lines.stop], whole, span.start)
        # A page goes to the memory nearest to the rank that touches it first.
        self.lines[...] = 0
        self.to_spans()

    def to_lines(self) -> None:
        self._window.Sync()
        self._comm.barrier()
        self._window.Sync()

    to_spans = to_lines


class Alltoall(Transpose):
    """A transpose by messages. MPI's datatypes pick out the blocks, so it needs no buffers."""

    kind = "alltoall"

    def __init__(
        self,
        comm: Comm,
        shape: tuple[int, int],
        dtype: np.dtype[Any],
        lines: Sequence[range],
        spans: Sequence[range],
    ) -> None:
        height, width = len(lines[comm.rank]), len(spans[comm.rank])
        super().__init__(
            private_zeros((height, shape[1]), dtype), private_zeros((shape[0], width), dtype), 0
        )
        self._comm = comm
        # MPI is slow to copy a rank's block to itself, so that one is left out of the messages.
        own_span, own_lines = spans[comm.rank], lines[comm.rank]
        self._own_in_lines = self.lines[:, own_span.start : own_span.stop]
        self._own_in_spans = self.spans[own_lines.start : own_lines.stop]
        of_lines = [(range(height), span) for span in spans]
        of_spans = [(some, range(width)) for some in lines]
        of_lines[comm.rank] = of_spans[comm.rank] = range(0), range(0)
        self._of_lines = _blocks(self.lines, of_lines)
        self._of_spans = _blocks(self.spans, of_spans)
        weakref.finalize(self, _free_types, self._of_lines[-1] + self._of_spans[-1])

    def to_lines(self) -> None:
        self._own_in_lines[...] = self._own_in_spans
        self._comm.mpi.Alltoallw(self._of_spans, self._of_lines)

    def to_spans(self) -> None:
        self._own_in_spans[...] = self._own_in_lines
        self._comm.mpi.Alltoallw(self._of_lines, self._of_spans)


def _blocks(array: Any, blocks: list[tuple[range, range]]) -> list[Any]:
    """Describe one block for each rank. Offsets lie in the types, as they may exceed 32 bits."""
    element = from_numpy_dtype(array.dtype)
    counts = [1 if rows and columns else 0 for rows, columns in blocks]
    kinds = [
        element.Create_subarray(array.shape, (len(rows), len(columns)), (rows[0], columns[0]))
        if rows and columns
        else element.Dup()
        for rows, columns in blocks
    ]
    element.Free()
    return [array, (counts, [0] * len(blocks)), [kind.Commit() for kind in kinds]]


def _free_types(kinds: list[MPI.Datatype]) -> None:
    for kind in kinds:
        # Unlike Free, this does nothing once MPI has ended.
        kind.free()

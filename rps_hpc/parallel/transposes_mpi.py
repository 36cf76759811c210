"""Transposes on mpi4py: through shared memory within a node, and by Alltoall between nodes."""

import shutil
import weakref
from collections.abc import Sequence
from contextlib import suppress
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI
from mpi4py.util.dtlib import from_numpy_dtype

from rps_hpc.parallel.comm import Comm
from rps_hpc.parallel.transposes import Transpose, aligned, private, room

# MPI keeps its own buffers in the same place.
_SPARE_BYTES = 2**25


def shared_bytes_free() -> float:
    """A window that outgrows /dev/shm is granted, and then ends the job with a bus error."""
    with suppress(OSError):
        return shutil.disk_usage("/dev/shm").free
    return float("inf")


def can_share(comm: Comm, needed: int) -> bool:
    """Collective."""
    if comm.any(comm.node().size < comm.size):
        return False
    _free_unused_windows(comm)
    return has_room(comm, needed)


def has_room(comm: Comm, needed: int) -> bool:
    """Collective."""
    return not comm.any(needed + _SPARE_BYTES > shared_bytes_free())


@cache
def _windows_key() -> int:
    return MPI.Comm.Create_keyval()


def windows_of(comm: Comm) -> list[tuple[MPI.Win, weakref.ref[Any]]]:
    """Each open window of a communicator, with the array through which it is used."""
    if comm.mpi.Get_attr(_windows_key()) is None:
        comm.mpi.Set_attr(_windows_key(), [])
    return comm.mpi.Get_attr(_windows_key())


def _free_unused_windows(comm: Comm) -> None:
    """Freeing is collective, so the garbage collector cannot be left to do it."""
    windows = windows_of(comm)
    for entry in list(windows):
        if not comm.any(entry[1]() is not None):
            entry[0].Unlock_all()
            entry[0].Free()
            windows.remove(entry)


class SharedWindow(Transpose):
    """Nothing moves: ranks only wait for each other."""

    kind = "shared"

    def __init__(
        self, comm: Comm, shape: tuple[int, int], dtype: np.dtype[Any], lines: range, span: range
    ) -> None:
        self._comm = comm
        self._window = MPI.Win.Allocate_shared(room(shape, dtype) * (comm.rank == 0), comm=comm.mpi)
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
    """MPI's datatypes pick out the blocks, so there are no buffers to pack them in."""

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
        super().__init__(private((height, shape[1]), dtype), private((shape[0], width), dtype), 0)
        self._comm = comm
        # MPI is slow to copy a rank's block to itself, so that one is left out of the messages.
        own_span, own_lines = spans[comm.rank], lines[comm.rank]
        self._own_in_lines = self.lines[:, own_span.start : own_span.stop]
        self._own_in_spans = self.spans[own_lines.start : own_lines.stop]
        sent = [rank != comm.rank for rank in range(comm.size)]
        of_lines = [(range(height * go), span) for go, span in zip(sent, spans, strict=True)]
        of_spans = [(some, range(width * go)) for go, some in zip(sent, lines, strict=True)]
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
    """One block for each rank. Offsets lie in the types, as they may exceed 32 bits."""
    element = from_numpy_dtype(array.dtype)
    counts = [int(bool(rows and columns)) for rows, columns in blocks]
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

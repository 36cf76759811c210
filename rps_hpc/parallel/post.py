"""Letters between the process that deals out work and those that do it.

The dealer is number 0. It works too, so nobody waits inside a call: all ask, and nap.
"""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

from rps_hpc.parallel.comm import Comm
from rps_hpc.threads import THREAD_SETTINGS

DEALER = 0


class Gone:
    """Stands for the last letter of a process that has ended."""


class Post:
    """With nobody to write to."""

    def send(self, to: int, letter: object) -> None:
        raise ValueError(f"There is no process {to}.")

    def collect(self) -> list[tuple[int, Any]]:
        """The letters that have come, each with its sender."""
        return []

    def close(self) -> None:
        """Collective."""


class MpiPost(Post):
    def __init__(self, comm: Comm) -> None:
        """Collective."""
        from mpi4py import MPI
        from mpi4py.util import pkl5

        # Its own communicator keeps letters apart from halos; pkl5 lifts the limit of 2 GiB.
        self._mpi, self._status = pkl5.Intracomm(comm.mpi.Dup()), MPI.Status()
        self._under_way: list[Any] = []

    def send(self, to: int, letter: object) -> None:
        self._under_way.append(self._mpi.isend(letter, to))
        if to == DEALER:
            # A long letter moves only while its sender is inside MPI, and the dealer would wait.
            self._under_way.pop().wait()

    def collect(self) -> list[tuple[int, Any]]:
        self._under_way = [request for request in self._under_way if not request.test()[0]]
        letters = []
        # The first look may only set MPI's progress going.
        while message := (
            self._mpi.improbe(status=self._status) or self._mpi.improbe(status=self._status)
        ):
            letters.append((self._status.Get_source(), message.recv()))
        return letters

    def close(self) -> None:
        for request in self._under_way:
            request.wait()
        self._mpi.Free()


class PipePost(Post):
    """Between processes on one machine, without MPI."""

    def __init__(self, to_dealer: int | None = None) -> None:
        """A helper passes the file descriptor that it was started with."""
        self._pipes = {} if to_dealer is None else {DEALER: Connection(to_dealer)}
        self._helpers: list[subprocess.Popen[bytes]] = []

    def hire(self, module: str) -> None:
        """Start `python -m module DESCRIPTOR`. Unlike multiprocessing, that reruns no script."""
        path = os.pathsep.join(entry or "." for entry in sys.path)
        ours, theirs = socket.socketpair()
        with theirs:
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=dict.fromkeys(THREAD_SETTINGS, "1") | os.environ | {"PYTHONPATH": path},
                # Ctrl-C is for the dealer alone.
                process_group=0,
            )
        self._helpers.append(helper)
        self._pipes[len(self._helpers)] = Connection(ours.detach())

    def send(self, to: int, letter: object) -> None:
        # `collect` reports a process that has gone.
        with suppress(OSError, KeyError):
            self._pipes[to].send(letter)

    def collect(self) -> list[tuple[int, Any]]:
        ready = wait(list(self._pipes.values()), 0) if self._pipes else []
        letters = []
        for sender in [number for number, pipe in self._pipes.items() if pipe in ready]:
            try:
                letters.append((sender, self._pipes[sender].recv()))
            except (EOFError, OSError):
                self._pipes.pop(sender).close()
                letters.append((sender, Gone()))
        return letters

    def close(self) -> None:
        for helper in self._helpers:
            helper.kill()
            helper.wait()
        for pipe in self._pipes.values():
            pipe.close()

"""Messages between the scheduler and its workers.

The scheduler is number 0. It works too, so nobody waits inside a call: all poll, and nap.
"""

import os
import socket
import subprocess
import sys
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any

import cloudpickle

from rps_hpc.parallel.comm import Comm
from rps_hpc.threads import THREAD_SETTINGS

SCHEDULER = 0


def can_be_sent(message: object) -> bool:
    """Whether it can go to another process. A function that holds an open file cannot."""
    try:
        cloudpickle.dumps(message)
    except Exception:
        return False
    return True


class Gone:
    """Stands for the last message of a process that has ended."""


class Transport:
    """The transport of a process that is alone."""

    def send(self, to: int, message: object) -> None:
        raise ValueError(f"There is no process {to}.")

    def collect(self) -> list[tuple[int, Any]]:
        """Return the messages that have come, each with its sender."""
        return []

    def close(self) -> None:
        """Collective."""


class MpiTransport(Transport):
    def __init__(self, comm: Comm) -> None:
        """Collective."""
        from mpi4py import MPI
        from mpi4py.util import pkl5

        # Its own communicator keeps messages apart from halos; pkl5 lifts the limit of 2 GiB.
        self._mpi, self._status = pkl5.Intracomm(comm.mpi.Dup()), MPI.Status()
        self._under_way: list[Any] = []

    def send(self, to: int, message: object) -> None:
        self._under_way.append(self._mpi.isend(message, to))
        if to == SCHEDULER:
            # A long message moves only while its sender is inside MPI, so rank 0 would wait.
            self._under_way.pop().wait()

    def collect(self) -> list[tuple[int, Any]]:
        self._under_way = [request for request in self._under_way if not request.test()[0]]
        messages = []
        # The first look may only set MPI's progress going.
        while probed := (
            self._mpi.improbe(status=self._status) or self._mpi.improbe(status=self._status)
        ):
            messages.append((self._status.Get_source(), probed.recv()))
        return messages

    def close(self) -> None:
        for request in self._under_way:
            request.wait()
        self._mpi.Free()


class PipeTransport(Transport):
    """Between processes on one machine, without MPI."""

    def __init__(self, to_scheduler: int | None = None) -> None:
        """A worker passes the file descriptor that it was started with."""
        self._pipes = {} if to_scheduler is None else {SCHEDULER: Connection(to_scheduler)}
        self._processes: list[subprocess.Popen[bytes]] = []

    @property
    def workers(self) -> set[int]:
        """The numbers of the processes that are alive."""
        return set(self._pipes)

    def next_work(self) -> Any:
        """In a worker: wait for the function that does the next tasks. None if there is none."""
        with suppress(EOFError, OSError):
            return self._pipes[SCHEDULER].recv()
        return None

    def spawn(self, module: str) -> None:
        """Start `python -m module DESCRIPTOR`. Unlike multiprocessing, that reruns no script."""
        path = os.pathsep.join(entry or "." for entry in sys.path)
        ours, theirs = socket.socketpair()
        with theirs:
            process = subprocess.Popen(
                [sys.executable, "-P", "-m", module, str(theirs.fileno())],
                pass_fds=[theirs.fileno()],
                stdin=subprocess.DEVNULL,
                env=dict.fromkeys(THREAD_SETTINGS, "1") | os.environ | {"PYTHONPATH": path},
                # Ctrl-C is for the scheduler alone.
                process_group=0,
            )
        self._processes.append(process)
        self._pipes[len(self._processes)] = Connection(ours.detach())

    def send(self, to: int, message: object) -> None:
        # `collect` reports a process that has gone.
        with suppress(OSError, KeyError):
            self._pipes[to].send_bytes(cloudpickle.dumps(message))

    def collect(self) -> list[tuple[int, Any]]:
        ready = wait(list(self._pipes.values()), 0) if self._pipes else []
        messages = []
        for sender in [number for number, pipe in self._pipes.items() if pipe in ready]:
            try:
                messages.append((sender, self._pipes[sender].recv()))
            except (EOFError, OSError):
                self._pipes.pop(sender).close()
                messages.append((sender, Gone()))
        return messages

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.wait()
        for pipe in self._pipes.values():
            pipe.close()

"""Doing the tasks that the scheduler hands out, alone or as a team of ranks."""

import math
import time
from collections import deque
from collections.abc import Callable
from time import monotonic
from typing import Any

from rps_hpc.ensemble.messages import NAP_SECONDS, STOP, Status, Task
from rps_hpc.parallel import Comm
from rps_hpc.parallel.transport import SCHEDULER, Gone, Transport
from rps_hpc.runtime.signals import Signals

_LISTEN_SECONDS = 0.005
_STATUS_SECONDS = 0.5
#: Sends a status, if there is one, and returns the messages that have come from the scheduler.
Exchange = Callable[[Status | None], list[object]]
#: Does one task. It gives its results to the worker, and polls it as often as it can.
Work = Callable[[Any, "Worker"], None]


def exchange_over(transport: Transport) -> Exchange:
    def exchange(status: Status | None) -> list[object]:
        if status:
            transport.send(SCHEDULER, status)
        messages = [message for _, message in transport.collect()]
        if any(isinstance(message, Gone) for message in messages):
            # Nobody is left to take the results, and another job may take over the folder.
            raise SystemExit(1)
        return messages

    return exchange


class Worker:
    """Every method is collective over the team, whose rank 0 speaks for it."""

    def __init__(self, team: Comm, exchange: Exchange, signals: Signals) -> None:
        self.team, self._exchange, self._signals = team, exchange, signals
        self._status, self._stopping = Status(), False
        self._messages: deque[object] = deque()
        self._listen_due = self._status_due = 0.0

    def run(self, work: Work) -> None:
        while task := self.team.broadcast(self._ask() if self.team.rank == 0 else None):
            work(task.item, self)

    def give(self, result: object) -> None:
        if self.team.rank == 0:
            self._status.results.append(result)
            self._status.progress = 0.0

    def poll(
        self, progress: Callable[[], float] = float, due: float = math.inf
    ) -> tuple[bool, bool]:
        """Keep in touch. Return whether to stop, and whether the clock has passed `due`."""
        now = monotonic()
        if self.team.rank == 0 and now >= self._listen_due:
            self._status.progress = progress()
            self._talk(with_status=now >= self._status_due)
        flags = [self._signals.caught, self._stopping, self._signals.take_warning() or now >= due]
        if self.team.size > 1:
            # Clocks and signals differ between ranks; one that acted alone would hang the rest.
            flags = self.team.highest(flags).tolist()
            self._signals.caught = self._signals.caught or flags[0]
        return bool(flags[0] or flags[1]), bool(flags[2])

    def _ask(self) -> Task | None:
        self._status.idle = True
        self._talk(with_status=True)
        while not self._messages:
            time.sleep(NAP_SECONDS)
            self._talk(with_status=False)
        message = self._messages.popleft()
        return message if isinstance(message, Task) else None

    def _talk(self, *, with_status: bool) -> None:
        sent = None
        if with_status:
            sent, self._status = self._status, Status()
            sent.signal, self._status_due = self._signals.caught, monotonic() + _STATUS_SECONDS
        for message in self._exchange(sent):
            if message == STOP:
                self._stopping = True
            else:
                self._messages.append(message)
        self._listen_due = monotonic() + _LISTEN_SECONDS

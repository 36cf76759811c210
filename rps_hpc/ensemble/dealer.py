"""Handing out work as workers come free, and keeping what they bring back."""

import math
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from time import monotonic

from rps_hpc.ensemble.letters import DISMISSED, NAP_SECONDS, STOP, Order, Report
from rps_hpc.ensemble.points import Point
from rps_hpc.ensemble.units import Unit
from rps_hpc.errors import RunFailed
from rps_hpc.io.sweep_checkpoints import saved_members
from rps_hpc.io.sweep_folder import SweepFolder
from rps_hpc.io.sweep_ledger import Failure, Ledger
from rps_hpc.io.sweep_rows import Rows
from rps_hpc.parallel.post import DEALER, Gone, Post
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.signals import Signals

# Work that is over sooner than this is not worth starting helpers for.
_HIRE_AFTER_SECONDS = 0.2
_FORM = "{percentage:3.0f}%|{bar}| {desc} [{elapsed}<{remaining}]"


@dataclass
class _Held:
    """What a worker has yet to bring back, and how much of the first is counted as done."""

    point: Point
    members: deque[range]
    counted: float = 0.0


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The circumstances of one launch."""

    reporter: Reporter
    signals: Signals
    deadline: float = math.inf
    checkpoint_every: float = math.inf


class Dealer:
    """Runs on rank 0, between the bursts of that rank's own worker."""

    def __init__(
        self, units: Sequence[Unit], ledger: Ledger, folder: SweepFolder | None, terms: Terms
    ) -> None:
        self._waiting, self._ledger, self._folder, self._terms = deque(units), ledger, folder, terms
        self._saved = saved_members(folder.path, ledger.run_id) if folder else {}
        self._held: dict[int, _Held] = {}
        self._own_letters: list[object] = []
        self._replicas, self._ended = sum(unit.replicas for unit in units), 0
        self._seconds = sum(unit.seconds for unit in units)
        self._dealt = False
        #: Why no more is dealt, and what went wrong with the folder.
        self.stop_reason: str | None = None
        self.error: Exception | None = None

    def open(self, post: Post, expected: set[int], hire: Callable[[int], None] | None) -> None:
        """The `expected` workers must be dismissed. `hire` starts helpers for so many units."""
        self._post, self._present, self._hire = post, expected, hire
        self._hire_due = monotonic() + _HIRE_AFTER_SECONDS
        self._bar = self._terms.reporter.bar(
            total=self._seconds, bar_format=_FORM, desc=self._tally(), smoothing=0.05
        )

    def exchange(self, report: Report | None) -> list[object]:
        """For rank 0's own worker. Each call serves the others too."""
        if report:
            self._take(DEALER, report)
        self._serve()
        letters, self._own_letters = self._own_letters, []
        return letters

    def close(self) -> None:
        """Serve until all have been dismissed."""
        while self._present:
            time.sleep(NAP_SECONDS)
            self._serve()
        self._bar.close()

    def _serve(self) -> None:
        for sender, letter in self._post.collect():
            if isinstance(letter, Gone):
                self._mourn(sender)
            else:
                self._take(sender, letter)
        self._consider_stopping()
        if self._hire and self._waiting and not self.stop_reason and monotonic() >= self._hire_due:
            hire, self._hire = self._hire, None
            hire(len(self._waiting))
        if self._folder and not self.error:
            try:
                self._folder.attend()
            # Leaving now would strand the workers.
            except (OSError, RunFailed) as error:
                self.error = error

    def _consider_stopping(self) -> None:
        # However short the walltime, each launch gets something done.
        late = self._dealt and monotonic() >= self._terms.deadline
        causes = {"failed": self.error, "signal": self._terms.signals.caught, "walltime": late}
        if not self.stop_reason and any(causes.values()):
            self.stop_reason = next(reason for reason, cause in causes.items() if cause)
            for worker in self._held:
                self._send(worker, STOP)

    def _send(self, worker: int, letter: object) -> None:
        if worker == DEALER:
            self._own_letters.append(letter)
        else:
            self._post.send(worker, letter)

    def _take(self, worker: int, report: Report) -> None:
        self._terms.signals.caught = self._terms.signals.caught or report.signal
        for warning in report.warnings:
            self._terms.reporter.warn(warning)
        if held := self._held.get(worker):
            for result in report.results:
                self._enter(held, result)
            if held.members:
                self._count(held, report.progress)
        if report.idle:
            self._held.pop(worker, None)
            self._deal(worker)

    def _enter(self, held: _Held, result: Rows | Failure) -> None:
        if isinstance(result, Failure):
            self._ledger.fail(result)
        else:
            self._ledger.add(held.point.id, result)
        if self._folder:
            self._folder.note(held.point.id, result)
        self._ended += len(held.members[0])
        self._count(held, 1.0)
        held.members.popleft()
        held.counted = 0.0

    def _count(self, held: _Held, progress: float) -> None:
        seconds = held.point.seconds * held.point.rounds(len(held.members[0]))
        gain = (progress - held.counted) * seconds
        held.counted = progress
        if not self._bar.disable:
            self._bar.set_description_str(self._tally(), refresh=False)
            self._bar.update(min(gain, self._seconds * (1 - 1e-12) - self._bar.n))

    def _tally(self) -> str:
        return f"{self._ended}/{self._replicas} replicas"

    def _deal(self, worker: int) -> None:
        self._consider_stopping()
        if self.stop_reason or not self._waiting:
            self._present.discard(worker)
            self._send(worker, DISMISSED)
            return
        unit, self._dealt = self._waiting.popleft(), True
        self._present.add(worker)
        self._held[worker] = _Held(unit.point, deque(unit.members))
        saved = ((m.start, self._saved.get((unit.point.id, m))) for m in unit.members)
        order = Order(
            unit=unit,
            folder=self._folder.path if self._folder else None,
            run_id=self._ledger.run_id,
            checkpoint_every=self._terms.checkpoint_every,
            checkpoints={first: files for first, files in saved if files},
        )
        self._send(worker, order)

    def _mourn(self, worker: int) -> None:
        """A helper has ended. What it held has failed, and the rest go on without it."""
        self._present.discard(worker)
        held = self._held.pop(worker, None)
        while held and held.members:
            member, message = held.members[0], "Its process died, perhaps for want of memory."
            first, count = member.start, len(member)
            self._enter(
                held, Failure(point=held.point.id, first=first, count=count, message=message)
            )

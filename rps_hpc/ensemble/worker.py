"""Doing what the dealer orders, alone or as a team of ranks."""

import time
from collections import deque
from collections.abc import Callable
from pathlib import Path
from time import monotonic

from rps_hpc.ensemble.letters import NAP_SECONDS, STOP, Order, Report
from rps_hpc.ensemble.members import Member, open_member
from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.io import sweep_checkpoints as checkpoints
from rps_hpc.io.folder import CHECKPOINTS_KEPT
from rps_hpc.io.sweep_ledger import Failure
from rps_hpc.io.sweep_rows import Rows
from rps_hpc.parallel import Comm, on_root
from rps_hpc.parallel.post import DEALER, Gone, Post
from rps_hpc.runtime.signals import Signals

_LISTEN_SECONDS = 0.005
_REPORT_SECONDS = 0.5
#: Sends a report, if there is one, and returns the letters that have come from the dealer.
Exchange = Callable[[Report | None], list[object]]


def by_post(post: Post) -> Exchange:
    def exchange(report: Report | None) -> list[object]:
        if report:
            post.send(DEALER, report)
        letters = [letter for _, letter in post.collect()]
        if any(isinstance(letter, Gone) for letter in letters):
            # Nobody is left to take the results, and another job may take over the folder.
            raise SystemExit(1)
        return letters

    return exchange


class Worker:
    """Every method is collective over the team, whose rank 0 speaks for it."""

    def __init__(self, team: Comm, exchange: Exchange, signals: Signals) -> None:
        self._team, self._exchange, self._signals = team, exchange, signals
        self._report, self._stopping = Report(), False
        self._letters: deque[object] = deque()
        self._listen_due = self._report_due = 0.0

    def run(self) -> None:
        while order := self._team.broadcast(self._ask() if self._team.rank == 0 else None):
            for replicas in order.unit.members:
                if (result := self._try(order, replicas)) is None:
                    break
                self._report.results.append(result)
                self._report.progress = 0.0
                if self._attend(None)[0]:
                    break
            # Only the first rank reports.
            if self._team.rank:
                self._report = Report()

    def _ask(self) -> Order | None:
        self._report.idle = True
        self._talk(report=True)
        while not self._letters:
            time.sleep(NAP_SECONDS)
            self._talk(report=False)
        letter = self._letters.popleft()
        return letter if isinstance(letter, Order) else None

    def _talk(self, *, report: bool) -> None:
        sent = None
        if report:
            sent, self._report = self._report, Report()
            sent.signal, self._report_due = self._signals.caught, monotonic() + _REPORT_SECONDS
        for letter in self._exchange(sent):
            if letter == STOP:
                self._stopping = True
            else:
                self._letters.append(letter)
        self._listen_due = monotonic() + _LISTEN_SECONDS

    def _attend(self, member: Member | None, save_due: float = float("inf")) -> tuple[bool, bool]:
        """Whether to stop, and whether a checkpoint is due."""
        now = monotonic()
        if self._team.rank == 0 and now >= self._listen_due:
            self._report.progress = member.progress if member else 0.0
            self._talk(report=now >= self._report_due)
        flags = [self._signals.caught, self._stopping, now >= save_due]
        if self._team.size > 1:
            # Clocks and signals differ between ranks; one that acted alone would hang the rest.
            flags = self._team.highest(flags).tolist()
            self._signals.caught = self._signals.caught or flags[0]
        return bool(flags[0] or flags[1]), bool(flags[2])

    def _try(self, order: Order, replicas: range) -> Rows | Failure | None:
        """None if it was stopped partway."""
        # Other errors may strike one rank of a team alone, and must then end the job.
        survivable = Exception if self._team.size == 1 else (RunFailed, BadInput)
        try:
            return self._drive(order, replicas)
        except survivable as error:
            kind = "" if isinstance(error, RunFailed | BadInput) else f"{type(error).__name__}: "
            message = " ".join(f"{kind}{error}".split())
            point, first = order.unit.point.id, replicas.start
            return Failure(point=point, first=first, count=len(replicas), message=message)

    def _drive(self, order: Order, replicas: range) -> Rows | None:
        files = list(order.checkpoints.get(replicas.start, ()))
        member = self._open(order, replicas, files)
        save_due = monotonic() + order.checkpoint_every
        while not member.finished:
            member.advance()
            stop, save = self._attend(member, save_due)
            if (stop or save) and not member.finished:
                self._save(order, replicas, member, files)
                save_due = monotonic() + order.checkpoint_every
                if stop:
                    self._report.progress = member.progress
                    return None
        return member.rows()

    def _open(self, order: Order, replicas: range, files: list[Path]) -> Member:
        """Damaged checkpoints are deleted, and taken out of `files`."""
        while files:
            with checkpoints.open_member(self._team, files[-1]) as saved:
                if saved:
                    return open_member(self._team, order.unit.point, replicas, saved)
            self._report.warnings.append(
                f"The checkpoint {files[-1].name} is missing or fails its checksum. Its replicas "
                "go on from the one before, or from their start."
            )
            self._remove([files.pop()])
        return open_member(self._team, order.unit.point, replicas, None)

    def _save(self, order: Order, replicas: range, member: Member, files: list[Path]) -> None:
        if order.folder is None:
            return
        owner = order.unit.point.id, replicas
        path = checkpoints.member_path(order.folder, order.run_id, owner, member.step)
        checkpoints.write_member(self._team, path, member.save())
        files.append(path)
        self._remove(files[:-CHECKPOINTS_KEPT])
        del files[:-CHECKPOINTS_KEPT]

    def _remove(self, files: list[Path]) -> None:
        def remove() -> None:
            for path in files:
                path.unlink(missing_ok=True)

        on_root(self._team, remove)

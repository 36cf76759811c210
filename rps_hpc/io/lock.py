"""One job per folder, without flock, which cluster file systems do not honour.

A job leaves a claim, then looks at the others. One from this machine is alive if its process
is. One from elsewhere is alive if it changes, as its holder rewrites it again and again: no two
clocks need agree. The tasks of a job array leave claims too, but only to be seen.
"""

import json
import math
import os
import random
import secrets
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.system import machine_name

BEAT_SECONDS = 1.0
PATIENCE_SECONDS = 20.0
# An array may have thousands of tasks.
_BEATS_OF_A_TASK = 4
_ID = "[0-9a-f]" * 16
LOCKS, TASKS = f"lock-{_ID}", f"task-*-{_ID}"
Holder = dict[str, Any]


def _read(claim: Path) -> bytes | None:
    try:
        return claim.read_bytes()
    except FileNotFoundError:
        return None


def _holder(claim: Path) -> Holder:
    with suppress(ValueError):
        if isinstance(holder := json.loads(_read(claim) or b""), dict):
            return holder
    return {}


def _is_running(holder: Holder) -> bool | None:
    """Return None if this machine cannot tell."""
    if holder.get("machine") != machine_name():
        return None
    try:
        process = psutil.Process(holder["pid"])
        is_same = abs(process.create_time() - holder["born"]) < 60
        return is_same and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False
    except psutil.AccessDenied:
        return None


def living(
    claims: Iterable[Path], patience: float | None = None, *, fresh_since: float = math.inf
) -> dict[Path, Holder]:
    """Return the claims whose jobs are alive.

    One from elsewhere must change within `patience` seconds, or have done so since `fresh_since`.
    """
    verdicts = {claim: _is_running(_holder(claim)) for claim in claims}
    for claim in [claim for claim, alive in verdicts.items() if alive is None]:
        with suppress(FileNotFoundError):
            verdicts[claim] = claim.stat().st_mtime > fresh_since or None
    watched = {claim: _read(claim) for claim, alive in verdicts.items() if alive is None}
    give_up = time.monotonic() + (patience or PATIENCE_SECONDS)
    while any(first is not None for first in watched.values()) and time.monotonic() < give_up:
        time.sleep(BEAT_SECONDS / 4)
        for claim, first in list(watched.items()):
            if (now := _read(claim)) != first:
                verdicts[claim] = now is not None
                del watched[claim]
    return {claim: _holder(claim) for claim, alive in verdicts.items() if alive}


def _rival_among(claims: list[Path]) -> Holder | None:
    """Return a living one, and remove the dead."""
    alive = living(claims)
    for claim in set(claims) - alive.keys():
        claim.unlink(missing_ok=True)
    return next(iter(alive.values()), None)


def whereabouts(holder: Holder) -> str:
    """Name the process that holds a claim."""
    host = str(holder.get("machine", "another machine")).partition(" pid:")[0]
    job = f" (job {holder['job']})" if holder.get("job") else ""
    return f"process {holder.get('pid', '?')} on {host}{job}"


def refuse_working_tasks(folder: Path) -> None:
    """Raise BadInput if a task of an array is at work, whose results would belong to nothing."""
    if (task := _rival_among(list(folder.glob(TASKS)))) is not None:
        raise BadInput(
            f"{str(folder)!r} cannot be replaced while a task works in it: {whereabouts(task)}. "
            "Wait for the array or cancel it, or use another folder."
        )


class JobClaim:
    """A file that shows a job to be alive, from `begin` until `release`. One rank holds it.

    Attributes:
        seconds_left: What the job expects still to take, which `rps status` shows.
    """

    def __init__(self, path: Path, period: float) -> None:
        self.path, self._period, self._released = path, period, threading.Event()
        self.seconds_left = math.nan
        self._me = {
            "machine": machine_name(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
            "job": os.environ.get("SLURM_JOB_ID"),
        }

    @classmethod
    def of_task(cls, folder: Path, task: str) -> "JobClaim":
        claim = cls(folder / f"task-{task}-{secrets.token_hex(8)}", _BEATS_OF_A_TASK * BEAT_SECONDS)
        claim.write(0, "xb")
        claim.begin()
        return claim

    def write(self, beat: int, mode: str) -> None:
        # In place and of one length, so that it needs no new space on a full disk.
        changing = {"beat": f"{beat:012d}", "seconds_left": f"{self.seconds_left:12.3e}"}
        with self.path.open(mode) as file:
            file.write(json.dumps(self._me | changing).encode())

    def begin(self) -> None:
        threading.Thread(target=self._beat, daemon=True).start()

    def _beat(self) -> None:
        beat = 0
        while not self._released.wait(self._period):
            beat += 1
            with suppress(OSError):
                self.write(beat, "r+b")

    def confirm(self) -> None:
        """Raise RunFailed if the job may write no more."""

    def release(self) -> None:
        self._released.set()
        with suppress(OSError):
            self.path.unlink()


class FolderLock(JobClaim):
    """The claim that keeps all other jobs out of a folder, but for the tasks of an array."""

    def __init__(self, folder: Path) -> None:
        super().__init__(folder / f"lock-{secrets.token_hex(8)}", BEAT_SECONDS)
        # Two jobs that come at once see each other, so each steps back and tries again.
        for pause in (0, random.SystemRandom().uniform(0, 0.3)):
            time.sleep(pause)
            if (rival := self._try()) is None:
                self.begin()
                return
        raise BadInput(
            f"{str(folder)!r} is in use by {whereabouts(rival or {})}, and a folder takes one job "
            "at a time. Wait for that job or stop it, or use another folder."
        )

    def _try(self) -> Holder | None:
        rival: Holder | None = {}
        try:
            self.write(0, "xb")
            rival = _rival_among([c for c in self.path.parent.glob(LOCKS) if c != self.path])
            return rival
        finally:
            if rival is not None:
                with suppress(OSError):
                    self.path.unlink()

    def confirm(self) -> None:
        """A job that was suspended may have been taken for dead."""
        if not self.path.exists():
            raise RunFailed(
                f"This job has lost its claim on {str(self.path.parent)!r}: another job took "
                "the folder over, or it was removed. Nothing more is written."
            )

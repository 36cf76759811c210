"""One job per folder, without flock, which cluster file systems do not honour.

A job leaves a claim, then looks at the others. One from this machine is alive if its process
is. One from elsewhere is alive if it changes, as its holder rewrites it every second: no two
clocks need agree.
"""

import json
import os
import random
import secrets
import socket
import threading
import time
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from rps_hpc.errors import BadInput, RunFailed

BEAT_SECONDS = 1.0
PATIENCE_SECONDS = 20.0
_CLAIMS = "lock-" + "[0-9a-f]" * 16


def _machine() -> str:
    """Containers can share a host name and still not see each other's processes."""
    try:
        return f"{socket.gethostname()} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return socket.gethostname()


def _read(claim: Path) -> bytes | None:
    try:
        return claim.read_bytes()
    except FileNotFoundError:
        return None


def _holder(claim: Path) -> dict[str, Any]:
    with suppress(ValueError):
        if isinstance(holder := json.loads(_read(claim) or b""), dict):
            return holder
    return {}


def _is_running(pid: int, born: float) -> bool:
    try:
        process = psutil.Process(pid)
        return process.status() != psutil.STATUS_ZOMBIE and abs(process.create_time() - born) < 60
    except psutil.NoSuchProcess:
        return False


def _is_alive(claim: Path) -> bool:
    holder = _holder(claim)
    if holder.get("machine") == _machine():
        with suppress(psutil.AccessDenied):
            return _is_running(holder["pid"], holder["born"])
    first, give_up = _read(claim), time.monotonic() + PATIENCE_SECONDS
    while first is not None and time.monotonic() < give_up:
        time.sleep(BEAT_SECONDS / 4)
        if (now := _read(claim)) != first:
            return now is not None
    return False


class FolderLock:
    """Held by one rank, from construction until `release`."""

    def __init__(self, folder: Path) -> None:
        self._claim = folder / f"lock-{secrets.token_hex(8)}"
        self._me = {
            "machine": _machine(),
            "pid": os.getpid(),
            "born": psutil.Process().create_time(),
        }
        self._released = threading.Event()
        # Two jobs that come at once see each other, so each steps back and tries again.
        for pause in (0, random.SystemRandom().uniform(0, 0.3)):
            time.sleep(pause)
            if (rival := self._try()) is None:
                threading.Thread(target=self._beat, daemon=True).start()
                return
        rival = rival or {}
        host = str(rival.get("machine", "another machine")).partition(" pid:")[0]
        raise BadInput(
            f"{str(folder)!r} is in use by process {rival.get('pid', '?')} on {host}, and a folder "
            "takes one job at a time. Wait for that job or stop it, or use another folder."
        )

    def _try(self) -> dict[str, Any] | None:
        try:
            self._write(0, "xb")
            for claim in self._claim.parent.glob(_CLAIMS):
                if claim != self._claim:
                    if _is_alive(claim):
                        self._claim.unlink(missing_ok=True)
                        return _holder(claim)
                    claim.unlink(missing_ok=True)
        except BaseException:
            with suppress(OSError):
                self._claim.unlink()
            raise
        return None

    def _write(self, beat: int, mode: str) -> None:
        # In place and of one length, so that it needs no new space on a full disk.
        with self._claim.open(mode) as file:
            file.write(json.dumps(self._me | {"beat": f"{beat:012d}"}).encode())

    def _beat(self) -> None:
        beat = 0
        while not self._released.wait(BEAT_SECONDS):
            beat += 1
            with suppress(OSError):
                self._write(beat, "r+b")

    def confirm(self) -> None:
        """A job that was suspended may have been taken for dead."""
        if not self._claim.exists():
            raise RunFailed(
                f"This job has lost its claim on {str(self._claim.parent)!r}: another job took "
                "the folder over, or it was removed. Nothing more is written."
            )

    def release(self) -> None:
        self._released.set()
        with suppress(OSError):
            self._claim.unlink()

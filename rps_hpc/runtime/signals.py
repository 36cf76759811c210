"""Requests to stop, noted when they come and acted on between steps."""

import os
import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import TYPE_CHECKING

from rps_hpc.system import signals_named

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm

STOPPED_EARLY = 75
#: `rps mpiexec` sets this variable for its ranks.
RELAYED = "RPS_RELAYED"


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised on all ranks once the checkpoint is safe."""


@dataclass
class Signals:
    #: The number of the signal that came, or 0.
    caught: int = 0
    #: Whether the ranks may be about to be killed, so that a checkpoint is due at once.
    _warned: bool = False

    def note_warning(self, number: int, frame: FrameType | None) -> None:
        self._warned = True

    def take_warning(self) -> bool:
        if warned := self._warned:
            self._warned = False
        return warned

    def note(self, number: int, frame: FrameType | None) -> None:
        if number == self.caught == signal.SIGINT:
            raise KeyboardInterrupt
        self.caught = number

    def adopt(self, agreed: int) -> None:
        """Take what the ranks have agreed on. A signal that came meanwhile stays for next time."""
        self.caught = agreed or self.caught

    def pass_on(self) -> None:
        """A script must not go on to its next run after a request to stop."""
        if self.caught == signal.SIGINT:
            raise Interrupted
        if self.caught:
            raise SystemExit(STOPPED_EARLY)


def heeded_stops() -> list[signal.Signals]:
    """Return the signals that ask for a stop. Under nohup, the end of the terminal does not."""
    hangups = (n for n in signals_named("SIGHUP") if signal.getsignal(n) != signal.SIG_IGN)
    return [*signals_named("SIGUSR1", "SIGTERM", "SIGINT"), *hangups]


def is_open_mpi_launch() -> bool:
    """Its mpirun answers Ctrl-C and SIGTERM with SIGCONT, SIGTERM and SIGKILL, a second apart."""
    return "OMPI_COMM_WORLD_SIZE" in os.environ


def is_hastily_killed() -> bool:
    """Return whether such an mpirun gets the user's signals, and has been given no more time."""
    helped = RELAYED, "OMPI_MCA_odls_base_sigkill_timeout"
    return is_open_mpi_launch() and not any(name in os.environ for name in helped)


@contextmanager
def catching_signals(wanted: bool = True) -> Iterator[Signals]:
    """Note requests to stop. A second Ctrl-C interrupts at once."""
    outer = getattr(signal.getsignal(signal.SIGTERM), "__self__", None)
    signals = outer if wanted and isinstance(outer, Signals) else Signals()
    handlers = dict.fromkeys(heeded_stops(), signals.note)
    if is_open_mpi_launch():
        handlers |= dict.fromkeys(signals_named("SIGCONT"), signals.note_warning)
    # Python lets only its main thread set handlers.
    possible = wanted and threading.current_thread() is threading.main_thread()
    before = {stop: signal.signal(stop, handler) for stop, handler in handlers.items() if possible}
    try:
        yield signals
    finally:
        for stop, handler in before.items():
            signal.signal(stop, signal.SIG_DFL if handler is None else handler)


@contextmanager
def stopping_together(comm: "Comm", *, catch: bool) -> Iterator[Signals]:
    """Collective. Catch signals in the block, and then pass one on to all ranks' scripts."""
    with catching_signals(catch) as signals:
        yield signals
        agreed = int(comm.highest(signals.caught))
    if agreed:
        signals.adopt(agreed)
        signals.pass_on()
    elif late := signals.caught:
        # The other ranks have not heard of it, so it counts as having come after the block.
        signals.caught = 0
        signal.raise_signal(late)

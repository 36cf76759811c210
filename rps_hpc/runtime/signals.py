"""Requests to stop, noted when they come and acted on between steps."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from types import FrameType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from rps_hpc.parallel import Comm

STOPPED_EARLY = 75
_STOPS = (signal.SIGUSR1, signal.SIGTERM, signal.SIGINT)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, raised on all ranks once the checkpoint is safe."""


@dataclass
class Signals:
    #: The number of the signal that came, or 0.
    caught: int = 0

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


@contextmanager
def catching_signals(wanted: bool = True) -> Iterator[Signals]:
    """Note requests to stop. A second Ctrl-C interrupts at once."""
    outer = getattr(signal.getsignal(signal.SIGUSR1), "__self__", None)
    signals = outer if wanted and isinstance(outer, Signals) else Signals()
    # Python lets only its main thread set handlers.
    possible = threading.current_thread() is threading.main_thread()
    before = {stop: signal.signal(stop, signals.note) for stop in _STOPS if wanted and possible}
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

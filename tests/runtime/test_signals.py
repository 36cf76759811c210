"""A signal that comes while the ranks are comparing their flags is not lost."""

import signal

import numpy as np
import pytest

from rps_hpc import run
from rps_hpc.io.run_index import read_index
from rps_hpc.parallel import Comm
from rps_hpc.runtime.signals import catching_signals, stopping_together


class SignalledComm(Comm):
    """Gets one signal within the first reduction of this shape, too late to count in it."""

    def __init__(self, shape):
        self.shape = shape

    def highest(self, value):
        result = super().highest(value)
        if np.shape(value) == self.shape:
            self.shape = None
            signal.raise_signal(signal.SIGUSR1)
        return result


def test_a_signal_within_the_poll_between_steps_stops_the_run(tmp_path):
    with pytest.raises(SystemExit) as stop:
        run(size=32, exchange=1, until=50, seed=1, out=tmp_path, comm=SignalledComm((4,)))
    assert stop.value.code == 75
    assert read_index(tmp_path).stop_reason == "signal"


def test_a_signal_within_the_last_poll_goes_to_the_handler_outside():
    seen = []
    before = signal.signal(signal.SIGUSR1, lambda number, frame: seen.append(number))
    try:
        with stopping_together(SignalledComm(()), catch=True):
            pass
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert seen == [signal.SIGUSR1]


def test_a_signal_within_an_inner_poll_waits_for_the_outer_one():
    with catching_signals() as outer:
        with stopping_together(SignalledComm(()), catch=True):
            pass
        assert outer.caught == signal.SIGUSR1

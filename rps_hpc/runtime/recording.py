"""Driving the loop to its end, and keeping what comes due on the way."""

from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.base import Observation
from rps_hpc.errors import RunFailed
from rps_hpc.io.folder import RunFolder
from rps_hpc.runtime.loop import Loop, Pause
from rps_hpc.runtime.planning import Job
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.signals import Signals

# Readers see a running job this often, unless that would take over 1% of its time.
_PUBLISH_SECONDS = 20.0


class Series:
    """Records in arrays with room for a whole run."""

    def __init__(self, room: int, earlier: dict[str, NDArray[Any]], count: int) -> None:
        self._room, self.count = room, count
        self._arrays: dict[str, NDArray[Any]] = {}
        for name, values in earlier.items():
            self._array(name, values[0])[:count] = values[:count]

    def _array(self, name: str, like: Any) -> NDArray[Any]:
        if name not in self._arrays:
            self._arrays[name] = np.empty((self._room, *np.shape(like)), np.asarray(like).dtype)
        return self._arrays[name]

    def add(self, times: NDArray[np.float64], observation: Observation) -> None:
        rows = slice(self.count, self.count + len(times))
        self._array("time", times[0])[rows] = times
        for name, value in observation.items():
            self._array(name, value)[rows] = value
        self.count = rows.stop

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {name: values[: self.count] for name, values in self._arrays.items()}


class Recorder:
    """Every method is collective. Without a folder, only the series is kept."""

    def __init__(self, job: Job, loop: Loop, series: Series, folder: RunFolder | None) -> None:
        self._job, self._loop, self._folder, self.series = job, loop, folder, series
        self._clock = job.clock
        self._checkpoint_due = monotonic() + job.config.checkpoint_every
        self._publish_due = monotonic()

    def record_start(self, *, repeatable: bool) -> None:
        """A start that is `repeatable` from the seed needs no checkpoint file."""
        self._record(self._loop.due(self._job.schedule, since=-1))
        self._checkpoint(stateless=repeatable)

    def run(self, reporter: Reporter, signals: Signals, deadline: float) -> str:
        """Returns the reason for stopping."""
        loop, schedule = self._loop, self._job.schedule
        self._publish("running")
        pauses, froze = loop.pauses(schedule), False
        with reporter.progress(self._clock, loop.step, schedule.last) as show:
            while loop.step < schedule.last:
                try:
                    pause = next(pauses)
                except RunFailed:
                    self._publish("failed")
                    raise
                self._record(pause)
                show(loop.step)
                # A frozen run ends at once, so nothing need interrupt it.
                froze = loop.engine.frozen()
                going = loop.step < schedule.last and not froze
                if going and (reason := self._attend(signals, deadline)):
                    return reason
        return self._finish("frozen" if froze or loop.shown_frozen else "until")

    def _attend(self, signals: Signals, deadline: float) -> str | None:
        now = monotonic()
        # Clocks and signals differ between ranks; one that acted alone would hang the rest.
        moments = (deadline, self._checkpoint_due, self._publish_due)
        flags = self._loop.comm.highest([signals.caught, *(now >= due for due in moments)])
        signals.caught, late, checkpoint, publish = flags.tolist()
        reason = "signal" if signals.caught else "walltime" if late else None
        if reason or checkpoint:
            self._checkpoint()
        if reason or checkpoint or publish:
            self._publish(reason or "running")
        return reason

    def _finish(self, reason: str) -> str:
        """The closing records follow the checkpoint, so that an extended run drops them."""
        self._checkpoint()
        end = self._clock.time(self._loop.step)
        shown = self._folder and end in self._folder.index.snapshot_times[-1:]
        unrecorded = [] if self._loop.step in self._job.schedule.series else [self._loop.step]
        self._record(Pause(unrecorded, snapshot=self._job.stored is not None and not shown))
        self._publish(reason)
        return reason

    def _record(self, pause: Pause) -> None:
        engine = self._loop.engine
        if pause.records:
            self.series.add(self._clock.times(pause.records), engine.observe())
        if pause.snapshot and self._folder:
            self._folder.add_snapshot(self._clock.time(self._loop.step), engine.snapshot())

    def _checkpoint(self, *, stateless: bool = False) -> None:
        loop, folder = self._loop, self._folder
        if folder and all(earlier.step != loop.step for earlier in folder.index.checkpoints):
            folder.add_checkpoint(
                None if stateless else loop.engine.save(),
                step=loop.step,
                records=self.series.count,
                shown_frozen=loop.shown_frozen,
            )
        self._checkpoint_due = monotonic() + self._job.config.checkpoint_every

    def _publish(self, stop_reason: str) -> None:
        began = monotonic()
        if self._folder:
            self._folder.index.series = self.series.arrays()
            self._folder.index.stop_reason = stop_reason
            self._folder.publish()
        self._publish_due = began + max(_PUBLISH_SECONDS, 100 * (monotonic() - began))

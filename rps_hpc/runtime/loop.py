"""The one time loop. Engines advance, callers record, and only the Loop knows when."""

from collections.abc import Iterator
from dataclasses import dataclass
from time import perf_counter

from rps_hpc.config import Config
from rps_hpc.engines.base import Engine, Plan
from rps_hpc.parallel import Comm, in_turns
from rps_hpc.runtime.schedule import Schedule
from rps_hpc.runtime.starts import open_start

# How long a signal or the progress bar may have to wait.
_BURST_SECONDS = 0.2
_LONGEST_BURST = 2**20


def build_engine(comm: Comm, plan: Plan) -> Engine:
    """Collective. The engine has no state yet."""
    if comm.size > 1:
        in_turns(comm, plan.compile)
    return plan.build(comm)


def started_engine(comm: Comm, config: Config, plan: Plan) -> Engine:
    """Collective. A bad start is refused before the engine allocates."""
    with open_start(comm, config, plan) as start:
        engine = build_engine(comm, plan)
        engine.begin(start)
    return engine


@dataclass(frozen=True)
class Pause:
    """What is due between two bursts of steps. Only a frozen state is due more than one record."""

    records: list[int]
    snapshot: bool


@dataclass
class Loop:
    comm: Comm
    engine: Engine
    step: int = 0
    #: Whether a snapshot shows the frozen state already, so that more would only repeat it.
    shown_frozen: bool = False
    _burst: int = 1

    def pauses(self, schedule: Schedule, *, leap: bool = True) -> Iterator[Pause]:
        """Collective. Step to the end, pausing at each record and several times a second.

        With `leap`, a frozen state passes all records of the series at once.
        """
        while self.step < schedule.last:
            before, frozen = self.step, self.engine.frozen()
            stops = [schedule.last]
            if not (frozen and leap):
                stops.append(schedule.series.after(before))
            if schedule.snapshots and not self.shown_frozen:
                stops.append(schedule.snapshots.after(before))
            self.step = min(stops) if frozen else self._take_burst(min(stops))
            yield self.due(schedule, since=before)

    def due(self, schedule: Schedule, *, since: int) -> Pause:
        """Collective. What has come due after the step `since`."""
        on_grid = schedule.snapshots is not None and self.step in schedule.snapshots
        snapshot = on_grid and not self.shown_frozen
        if snapshot:
            self.shown_frozen = self.engine.frozen()
        return Pause(schedule.series.between(since, self.step), snapshot)

    def _take_burst(self, stop: int) -> int:
        steps = range(self.step, min(stop, self.step + self._burst))
        began = perf_counter()
        self.engine.advance(steps)
        if len(steps) == self._burst:
            # Clocks differ between ranks, and all must take the same steps.
            seconds = float(self.comm.highest(perf_counter() - began))
            fitting = int(len(steps) * _BURST_SECONDS / max(seconds, 1e-9))
            self._burst = max(1, min(fitting, 8 * self._burst, _LONGEST_BURST))
        return steps.stop

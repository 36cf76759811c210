"""A system in memory, stepped from Python."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import parse_keys
from rps_hpc.config.values import LARGEST
from rps_hpc.engine import Observation
from rps_hpc.engines import plan_for
from rps_hpc.errors import BadInput
from rps_hpc.loop import Loop, started_engine
from rps_hpc.parallel import as_comm, together
from rps_hpc.planning import PROCESS_BYTES, agree_on_config
from rps_hpc.resources import require_memory
from rps_hpc.schedule import Clock, Schedule


@dataclass(frozen=True)
class Frame:
    """One record of the series."""

    time: float
    series: Observation

    @property
    def density(self) -> NDArray[np.float64]:
        """The mean density of each species."""
        if "density" not in self.series:
            raise AttributeError(f"This engine records {', '.join(self.series)}: see Frame.series.")
        return self.series["density"]


class Simulation:
    """Takes the keys of `run`, and stores nothing. Under MPI every rank makes the same calls."""

    def __init__(
        self, source: str | os.PathLike[str] | None = None, *, comm: Any = None, **keys: Any
    ) -> None:
        comm = as_comm(comm)
        config = agree_on_config(comm, source, keys)
        with together(comm):
            plan = plan_for(config, comm.size)
        require_memory(comm, config, plan.memory + comm.size * PROCESS_BYTES)
        for warning in plan.warnings if comm.rank == 0 else ():
            warnings.warn(warning, stacklevel=2)
        self._config, self._clock = config, Clock(plan.dt)
        self._loop = Loop(comm, started_engine(comm, config, plan))

    @property
    def config(self) -> dict[str, Any]:
        """The keys that rebuild this simulation, seed included."""
        return self._config.settings() | {"dt": self.dt}

    @property
    def dt(self) -> float:
        return self._clock.dt

    @property
    def time(self) -> float:
        return self._clock.time(self._loop.step)

    def frame(self) -> Frame:
        """The record of this moment."""
        return Frame(self.time, self._loop.engine.observe())

    def frames(
        self, every: float | None = None, until: float | str | None = None
    ) -> Iterator[Frame]:
        """Step on to `until`, giving a frame now, at each multiple of `every`, and at the end.

        While the caller holds a frame, the simulation stands at its time.
        """
        given = parse_keys({"every": every, "until": until}.items())
        end = given.get("until", self._config.until)
        if end is None:
            raise BadInput("until is missing: frames need an end time. Give, say, until=100.")
        end = self._config.slots if end == "N" else end
        if (last := self._clock.last_step(end)) < self._loop.step:
            raise BadInput(f"until = {end:g} is past: it is t = {self.time:g}. Give a later end.")
        interval = given.get("every", self._config.every) or self._clock.round_interval(end / 100)
        return self._frames(Schedule(last, self._clock.grid(interval)))

    def _frames(self, schedule: Schedule) -> Iterator[Frame]:
        yield self.frame()
        for pause in self._loop.pauses(schedule, leap=False):
            if pause.records or self._loop.step == schedule.last:
                yield self.frame()

    def advance(self, until: float | str) -> Frame:
        """Step on to `until`, and give the frame there."""
        *_, last = self.frames(every=LARGEST, until=until)
        return last

    def state(self) -> NDArray[Any]:
        """A copy of the whole state, shaped as a snapshot, on every rank.

        For a field too large for one rank, use `run` and read its snapshots.
        """
        if self._config.engine == "ode":
            return self.frame().density
        mine = [np.array(values) for _, values in self._loop.engine.snapshot().blocks()]
        pieces = [piece for of_rank in self._loop.comm.gather_all(mine) for piece in of_rank]
        return np.concatenate(pieces, axis=-2)

"""A system in memory, stepped from Python."""

import os
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from rps_hpc.config import KEYS, load_config, parse_keys
from rps_hpc.engines.base import Observation, Plan, Start
from rps_hpc.engines.registry import plan_for
from rps_hpc.errors import BadInput
from rps_hpc.model.movement import MOVEMENT_KEYS
from rps_hpc.model.rules import LARGEST
from rps_hpc.parallel import Comm, as_comm, on_root, together
from rps_hpc.runtime.editing import OnRows, edited, summed
from rps_hpc.runtime.loop import Loop, build_engine, started_engine
from rps_hpc.runtime.planning import PROCESS_BYTES, agree_on_config
from rps_hpc.runtime.resources import require_memory
from rps_hpc.runtime.schedule import Clock, Schedule
from rps_hpc.runtime.starts import converted, point_start

_RATES = {name for name, key in KEYS.items() if key.is_rate}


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


def _warn(comm: Comm, plan: Plan) -> None:
    for warning in plan.warnings if comm.rank == 0 else ():
        warnings.warn(warning, stacklevel=3)


class Simulation:
    """Takes the keys of `run`, and stores nothing. Under MPI every rank makes the same calls."""

    def __init__(
        self, source: str | os.PathLike[str] | None = None, *, comm: Any = None, **keys: Any
    ) -> None:
        comm = as_comm(comm)
        config = agree_on_config(comm, source, keys)
        with together(comm):
            plan = plan_for(config.setup, comm.size)
        require_memory(comm, config, plan.memory + comm.size * PROCESS_BYTES)
        _warn(comm, plan)
        self._config, self._plan, self._clock = config, plan, Clock(plan.dt)
        self._observers: dict[str, OnRows] = {}
        self._loop = Loop(comm, started_engine(comm, config, plan))

    @property
    def config(self) -> dict[str, Any]:
        """The keys as they are now, seed included."""
        return self._config.settings() | {"dt": self.dt}

    @property
    def dt(self) -> float:
        return self._clock.dt

    @property
    def time(self) -> float:
        return self._clock.time(self._loop.step)

    def frame(self) -> Frame:
        """The record of this moment."""
        comm, engine = self._loop.comm, self._loop.engine
        own = {name: summed(comm, engine, observer) for name, observer in self._observers.items()}
        return Frame(self.time, engine.observe() | own)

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
        end = self._config.setup.slots if end == "N" else end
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

    def set_state(self, state: ArrayLike) -> None:
        """Replace the whole state by one shaped as `state()` is. Every rank gives the same."""
        whole = np.asarray(state)
        shape = self._plan.snapshot.shape if self._plan.snapshot else (self._config.species,)
        if whole.shape != shape:
            raise BadInput(f"state has the shape {whole.shape}, but must have {shape}. Change it.")
        if self._plan.snapshot:
            self.edit(lambda _, rows: whole[..., rows.start : rows.stop, :])
        else:
            self._loop.engine.begin(point_start(converted(whole, np.dtype(np.float64))))

    def edit(self, change: OnRows) -> None:
        """Call `change(state, rows)` on each block of this rank's rows, to alter it in place.

        It may return the new block instead. No rank holds more than its own rows.
        """
        self._refuse_without_space("edit")
        self._loop.engine.begin(edited(self._loop.comm, self._loop.engine, self._plan, change))

    def add_observer(self, name: str, observer: OnRows) -> None:
        """Each frame's series gets `name`: the sum of all that `observer(state, rows)` gives.

        It sees blocks of rows, and gives a value for each site, or one number for the block.
        """
        self._refuse_without_space("add_observer")
        if name in self._observers or name in self._loop.engine.observe():
            raise BadInput(f"{name!r} is a series already. Give the observer another name.")
        self._observers[name] = observer

    def set_rates(self, **rates: Any) -> None:
        """Change rates, factors, rules or movement from now on. The step stays as it is."""
        comm, given = self._loop.comm, parse_keys(rates.items())
        if fixed := sorted(given.keys() - _RATES):
            raise BadInput(
                f"{fixed[0]} is not a rate, so it cannot change. Start a new Simulation."
            )
        moves = given.keys() & set(MOVEMENT_KEYS)
        kept = {n: v for n, v in self.config.items() if not (moves and n in MOVEMENT_KEYS)}
        config = on_root(comm, lambda: load_config(None, kept | given))
        with together(comm):
            plan = plan_for(config.setup, comm.size)
        _warn(comm, plan)
        engine = build_engine(comm, plan)
        engine.begin(self._as_start())
        self._config, self._plan, self._loop.engine = config, plan, engine

    def _as_start(self) -> Start:
        if self._plan.snapshot:
            return edited(self._loop.comm, self._loop.engine, self._plan, lambda *_: None)
        return point_start(self.state())

    def _refuse_without_space(self, method: str) -> None:
        if self._plan.snapshot is None:
            raise BadInput(f"{method} works on rows, and engine = ode has none. Use its state().")

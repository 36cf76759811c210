"""Sharing a recipe's simulations over ranks, and stopping them together."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np

import rps_hpc
from rps_hpc.config import load_config
from rps_hpc.ensemble.pool import open_pool
from rps_hpc.ensemble.worker import Worker
from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.io.atomic import drafted
from rps_hpc.parallel import Comm, in_turns, on_root, together
from rps_hpc.reproduce.simulations import RunSpec, SweepSpec
from rps_hpc.runtime.planning import make_job
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.signals import Interrupted, Signals

# Less work than this is done sooner than another process or rank could join it.
_WORTH_SHARING = 3.0


def divide(seconds: Sequence[float], ranks: int) -> tuple[list[int], list[int]]:
    """Return the runs that are worth all ranks, and those for one each, the longest first."""
    single = sorted(range(len(seconds)), key=lambda at: -seconds[at])
    shared: list[int] = []
    while ranks > 1 and single and seconds[single[0]] > _WORTH_SHARING:
        if seconds[single[0]] <= sum(seconds[at] for at in single) / ranks:
            break
        shared.append(single.pop(0))
    return shared, single


def usable_ranks(run: RunSpec, ranks: int) -> int:
    while ranks > 1:
        with suppress(BadInput):
            return rps_hpc.check(ranks=ranks, comm=Comm(), **run.plain_keys).ranks
        ranks //= 2
    return 1


@dataclass(kw_only=True)
class Runner:
    comm: Comm
    folder: Path
    seed: int
    reporter: Reporter
    signals: Signals
    deadline: float = math.inf

    def run_all(self, simulations: Sequence[RunSpec]) -> bool:
        """Collective. Go on from what the folder holds, and return whether all is finished."""
        comm, runs = self.comm, [one for one in simulations if not isinstance(one, SweepSpec)]
        on_root(comm, lambda: self._write_starts(runs))
        seconds = on_root(comm, lambda: [run.cost().core_seconds for run in runs])
        shared, single = divide(seconds, comm.size)
        if comm.size > 1:
            in_turns(comm, lambda: _compile(runs[at] for at in single))

        def alone(at: int, worker: Worker) -> bool:
            # Rank 0 hands out the other runs whenever its own takes a record.
            writers = [lambda _: worker.poll()] if comm.size > 1 and comm.rank == 0 else None
            with together(Comm()):
                return self._do(runs[at], Comm(), writers=writers)

        with open_pool(comm, self.signals) as pool:
            finished = all(pool.gather(alone, single))
        for at in shared:
            finished &= self._do_together(runs[at], comm.first(usable_ranks(runs[at], comm.size)))
        for sweep in (one for one in simulations if isinstance(one, SweepSpec)):
            finished &= self._do_together(sweep, comm)
        return finished

    def _write_starts(self, runs: Sequence[RunSpec]) -> None:
        for run in runs:
            if callable(start := run.keys.get("start")) and not self._start_of(run).exists():
                with drafted(self._start_of(run)) as draft, draft.open("wb") as file:
                    np.save(file, start())

    def _start_of(self, run: RunSpec) -> Path:
        return self.folder / f"{run.name}.npy"

    def _do_together(self, simulation: RunSpec, team: Comm | None) -> bool:
        """Collective. A team raises on all of its ranks, so `together` finds none waiting."""
        self.signals.adopt(int(self.comm.highest(self.signals.caught)))
        with together(self.comm):
            try:
                finished = team is None or self._do(simulation, team)
            finally:
                self.comm.rest()
        return not self.comm.any(not finished)

    def _do(self, simulation: RunSpec, team: Comm, **operations: Any) -> bool:
        """Return whether it is finished. A signal is passed on once the recipe has stopped."""
        if not team.any(bool(self.signals.caught) or monotonic() >= self.deadline):
            with suppress(Interrupted, SystemExit):
                return self._simulate(simulation, team, operations)
        return False

    def _simulate(self, simulation: RunSpec, team: Comm, operations: dict[str, Any]) -> bool:
        keys: dict[str, Any] = simulation.plain_keys | {"seed": self._seed_of(simulation)}
        if callable(simulation.keys.get("start")):
            keys["start"] = self._start_of(simulation)
        if self.deadline < math.inf:
            keys["walltime"] = max(1.0, team.broadcast(self.deadline - monotonic()))
        is_brief = team.broadcast(simulation.cost().core_seconds) < _WORTH_SHARING
        # Only one rank may draw a bar, and a brief one would be noise.
        options: dict[str, Any] = {"quiet": is_brief or not team.broadcast(self.reporter.is_heard)}
        options |= {"out": self.folder / simulation.name, "comm": team}
        self.reporter.say(f"{self.folder.name}: {simulation.name}")
        if isinstance(simulation, SweepSpec):
            swept = rps_hpc.sweep(workers=1 if is_brief else None, **options, **keys)
            if swept.failures:
                raise RunFailed(f"{simulation.name}: {swept.failures[0]['message']}")
            return swept.finished
        return rps_hpc.run(go_on=True, **operations, **options, **keys).finished

    def _seed_of(self, simulation: RunSpec) -> int:
        """Each has a seed of its own, whatever else the recipe runs."""
        address = f"{self.seed} {self.folder.name} {simulation.name}"
        return int.from_bytes(hashlib.sha256(address.encode()).digest()[:6])


def _compile(runs: Iterable[RunSpec]) -> None:
    for run in runs:
        make_job(load_config(None, run.plain_keys), 1).plan.compile()

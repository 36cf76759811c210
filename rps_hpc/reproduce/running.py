"""Sharing a recipe's simulations over ranks, and stopping them together."""

import hashlib
import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from signal import SIGINT, SIGTERM
from time import monotonic
from typing import Any

import numpy as np

import rps_hpc
from rps_hpc.config import load_config
from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.io.atomic import drafted
from rps_hpc.parallel import Comm, in_turns, on_root, together
from rps_hpc.reproduce.simulations import RunSpec, SweepSpec
from rps_hpc.runtime.planning import make_job
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.signals import Interrupted, Signals

# Less work than this is done sooner than another process or rank could join it.
_WORTH_SHARING = 3.0


def deal(seconds: Sequence[float], ranks: int) -> tuple[list[int], list[list[int]]]:
    """The runs that are worth all ranks, and each rank's own, as indices into `seconds`."""
    order = sorted(range(len(seconds)), key=lambda at: -seconds[at])
    shared: list[int] = []
    while ranks > 1 and order and seconds[order[0]] > _WORTH_SHARING:
        if seconds[order[0]] <= sum(seconds[at] for at in order) / ranks:
            break
        shared.append(order.pop(0))
    hands: list[list[int]] = [[] for _ in range(ranks)]
    for at in order:
        min(hands, key=lambda hand: sum(seconds[held] for held in hand)).append(at)
    return shared, hands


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
    _stopped: bool = False

    def run_all(self, simulations: Sequence[RunSpec]) -> bool:
        """Collective. Goes on from what the folder holds, and tells whether all is finished."""
        comm, runs = self.comm, [one for one in simulations if not isinstance(one, SweepSpec)]
        on_root(comm, lambda: self._write_starts(runs))
        seconds = on_root(comm, lambda: [run.cost().core_seconds for run in runs])
        shared, hands = deal(seconds, comm.size)
        if comm.size > 1:
            in_turns(comm, lambda: _compile(runs[at] for hand in hands for at in hand))
        self._do_in_teams([runs[at] for at in hands[comm.rank]], Comm())
        for at in shared:
            self._do_in_teams([runs[at]], comm.first(usable_ranks(runs[at], comm.size)))
        for sweep in (one for one in simulations if isinstance(one, SweepSpec)):
            self._do_in_teams([sweep], comm)
        return not self._stopped

    def _write_starts(self, runs: Sequence[RunSpec]) -> None:
        for run in runs:
            if callable(start := run.keys.get("start")) and not self._start_of(run).exists():
                with drafted(self._start_of(run)) as draft, draft.open("wb") as file:
                    np.save(file, start())

    def _start_of(self, run: RunSpec) -> Path:
        return self.folder / f"{run.name}.npy"

    def _do_in_teams(self, simulations: Sequence[RunSpec], team: Comm | None) -> None:
        """Collective. A team raises on all of its ranks, so `together` finds none waiting."""
        with together(self.comm):
            try:
                for simulation in simulations:
                    if team and not team.any(self._must_stop()):
                        self._do(simulation, team)
                    else:
                        self._stopped |= team is not None
            except (Interrupted, SystemExit) as stop:
                self.signals.caught = SIGINT if isinstance(stop, Interrupted) else SIGTERM
                self._stopped = True
            finally:
                self.comm.rest()
        self._stopped = self.comm.any(self._stopped)

    def _must_stop(self) -> bool:
        return self._stopped or bool(self.signals.caught) or monotonic() >= self.deadline

    def _do(self, simulation: RunSpec, team: Comm) -> None:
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
            self._stopped |= not swept.finished
        else:
            self._stopped |= not rps_hpc.run(go_on=True, **options, **keys).finished

    def _seed_of(self, simulation: RunSpec) -> int:
        """Each has a seed of its own, whatever else the recipe runs."""
        address = f"{self.seed} {self.folder.name} {simulation.name}"
        return int.from_bytes(hashlib.sha256(address.encode()).digest()[:6])


def _compile(runs: Iterable[RunSpec]) -> None:
    for run in runs:
        make_job(load_config(None, run.plain_keys), 1).plan.compile()

"""One point of a sweep: its batches of replicas, and where their random numbers come from."""

import hashlib
import json
from dataclasses import dataclass
from typing import Any

from rps_hpc.config import Config
from rps_hpc.config.traits import STOCHASTIC
from rps_hpc.engines.lattice.lanes.batch import LANES
from rps_hpc.io.sweep_ledger import Entry
from rps_hpc.model.theory import predictions
from rps_hpc.runtime.schedule import Clock, Schedule

# Results depend on it, so it never changes.
_LARGEST_BATCH = 8 * LANES
DISORDERED = ("random", "uniform", "cosine")


@dataclass(frozen=True, kw_only=True)
class Point:
    keys: dict[str, Any]
    config: Config
    replicas: int
    clock: str
    #: How many lanes of the kernel it uses; 0 if each replica is a run of an engine.
    lanes: int
    dt: float
    schedule: Schedule
    #: Steps between two looks for extinctions.
    look: int
    #: Of one member that runs to the end, on one core; and its bytes, over all its ranks.
    seconds: float
    #: A cruder `seconds` that is the same on all machines, so that array tasks cut work alike.
    weight: float
    memory: int
    checkpoint: int
    warnings: tuple[str, ...]
    #: Equal for points that give the same results; and for those that follow the same paths.
    id: str
    address: str

    @property
    def end(self) -> float:
        return Clock(self.dt).time(self.schedule.last)

    @property
    def records(self) -> int:
        """At most, in the series of one replica."""
        return self.schedule.total(self.schedule.series) if self.config.every else 0

    @property
    def refills(self) -> bool:
        """Whether batches grow past their lanes, so that ended replicas make way for others."""
        config = self.config
        return self.lanes == LANES and not config.mutation and config.start in DISORDERED

    def batch_at(self, replica: int) -> tuple[int, range]:
        """The number and the replicas of the batch that holds this one."""
        size = max(1, self.lanes)
        number = replica // size
        if self.refills and number:
            # The first batches stay small, so that a small ensemble still has several.
            doublings = (min(replica, _LARGEST_BATCH) // LANES).bit_length() - 1
            size = LANES << doublings
            number = doublings + replica // size
        first = replica - replica % size
        return number, range(first, min(first + size, self.replicas))

    def rounds(self, replicas: int) -> int:
        """How many times this many fill its lanes."""
        return -(-replicas // max(1, self.lanes))

    def seed_of(self, first: int) -> int:
        """Of the member that begins with this replica. 53 bits survive any JSON reader."""
        return int(digest([self.address, first]), 16) >> 11

    @property
    def entry(self) -> Entry:
        config, stochastic = self.config, self.config.engine in STOCHASTIC
        derived = {"dt": self.dt} | (vars(config.movement) if config.size else {})
        papers = stochastic and config.setup.is_papers_system
        if papers and (attempts := config.setup.rates.total + config.movement.exchange):
            derived["sweep"] = 1 / attempts
        settings = {n: v for n, v in config.settings().items() if n != "checkpoint_every"}
        return Entry(
            id=self.id,
            keys=self.keys,
            config=settings | ({"clock": self.clock} if stochastic else {}),
            derived=derived,
            # Elsewhere predictions may solve for a spiral, which is too slow for every point.
            theory=predictions(config.setup) if papers and not config.mutation else {},
            replicas=self.replicas,
            end=self.end,
            resolution=Clock(self.dt).time(self.look),
        )


def digest(value: object) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]

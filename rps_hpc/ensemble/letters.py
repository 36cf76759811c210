"""What the dealer and its workers tell each other.

A worker's report with `idle` gets exactly one answer: an Order or DISMISSED. STOP may come at
any time before that answer.
"""

from dataclasses import dataclass, field
from pathlib import Path

from rps_hpc.ensemble.units import Unit
from rps_hpc.io.sweep_ledger import Failure
from rps_hpc.io.sweep_rows import Rows

STOP, DISMISSED = "stop", "dismissed"
NAP_SECONDS = 0.001


@dataclass(frozen=True, kw_only=True)
class Order:
    unit: Unit
    #: None if nothing is stored.
    folder: Path | None
    run_id: str
    checkpoint_every: float
    #: By a member's first replica, the latest last.
    checkpoints: dict[int, list[Path]]


@dataclass
class Report:
    """The news since the last one. Each result stands for the next member of the order."""

    results: list[Rows | Failure] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    #: Of the member at hand, from 0 to 1.
    progress: float = 0.0
    idle: bool = False
    #: The number of a signal that the worker has caught, or 0.
    signal: int = 0

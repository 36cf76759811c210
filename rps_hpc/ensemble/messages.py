"""What the scheduler and its workers tell each other.

A worker's Status with `idle` gets exactly one answer: a Task, or DISMISSED. STOP may come at any
time before that answer.
"""

from dataclasses import dataclass, field
from typing import Any

STOP, DISMISSED = "stop", "dismissed"
NAP_SECONDS = 0.001


@dataclass(frozen=True)
class Task:
    """One item of work. The scheduler does not look inside it."""

    item: Any


@dataclass
class Status:
    """A worker's news since its last status."""

    results: list[Any] = field(default_factory=list)
    #: How far it has come towards its next result, from 0 to 1.
    progress: float = 0.0
    idle: bool = False
    #: The number of a signal that the worker has caught, or 0.
    signal: int = 0

"""What the time loop asks of an engine."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, Protocol

from numpy.typing import NDArray

from rps_hpc.initial.patterns import Pattern
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import Field, Layout

# Densities, or a checked array with the shape of one snapshot, of which any rank can read any row.
Start = Pattern | Field
Observation = dict[str, NDArray[Any]]


class Engine(Protocol):
    """A state spread over ranks. Every method is collective; only `advance` changes the state."""

    def begin(self, start: Start) -> None:
        """Set the state, and forget any history. It may be called again, before any step.

        Of a Field it reads only the rows that `snapshot` gives, whatever the rates.
        """

    def advance(self, steps: range) -> None:
        """Take these steps. How steps are grouped into calls must not change the result.

        Raises RunFailed, on all ranks, if it cannot go on.
        """

    def observe(self) -> Observation:
        """One record of each series: a number, or one for each species. The same on all ranks."""

    def frozen(self) -> bool:
        """Whether no rule can ever change the state. Asked often, so it should be cheap."""

    def snapshot(self) -> Field:
        """This rank's rows, good until the next call of any method."""

    def save(self) -> Mapping[str, Field]:
        """All that `restore` needs, in layouts that do not depend on the rank count."""

    def restore(self, saved: Mapping[str, Field]) -> None:
        """Instead of `begin`: take up what `save` gave. Any rank can read any row of it."""


def _no_objection(block: NDArray[Any]) -> str | None:
    return None


def _nothing() -> None:
    pass


@dataclass(frozen=True, kw_only=True)
class Plan:
    """What an engine would do with a Config. Making one compiles and allocates nothing."""

    dt: float
    build: Callable[[Comm], Engine]
    #: None for an engine without space, whose start is a Pattern of one point.
    snapshot: Layout | None
    #: Bytes over all ranks, in memory and in one checkpoint.
    memory: int
    checkpoint: int
    #: A rough cost of one step on one core.
    step_seconds: float
    #: Runs every kernel once on a tiny system, on one rank, to fill the cache.
    compile: Callable[[], None] = _nothing
    #: Given rows of a start file: the value that breaks a rule, and the rule; or None.
    start_fault: Callable[[NDArray[Any]], str | None] = _no_objection
    #: Values that a run prints and stores, beside those of movement.
    derived: Mapping[str, float | int | str] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

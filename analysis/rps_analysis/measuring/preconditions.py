"""What an observable's formula assumes, and how a run can fail that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rps_analysis.io.runs import Run


@dataclass(frozen=True)
class Precondition:
    what: str
    #: How a run differs, if it does.
    why_not: Callable[[Run], str | None]


THREE = Precondition(
    "three species", lambda run: None if len(run.species) == 3 else run.species.why_not_cycle
)
CYCLE = Precondition("three equal species in a cycle", lambda run: run.species.why_not_cycle)
PAPERS = Precondition(
    "the papers' rate equations", lambda run: None if run.theory else "has death, factors or maps"
)
SQUARE = Precondition(
    "a periodic square",
    lambda run: run.snapshots[0].space.why_not_square if run.snapshots else None,
)
PLANE = Precondition(
    "a plane", lambda run: run.snapshots[0].space.why_not_plane if run.snapshots else None
)


def unmet(needs: Iterable[Precondition], run: Run) -> str | None:
    """The end of a sentence that begins "X needs"."""
    instead = "spectrum" if run.engine == "ode" else "structure-factor, frequency or correlation"
    for need in needs:
        if why_not := need.why_not(run):
            return f"{need.what}, and this run {why_not}. Measure its {instead}"
    return None

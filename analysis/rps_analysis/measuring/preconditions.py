"""What an observable's formula assumes, and how a run can fail that."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

from rps_analysis.io.runs import Run


@dataclass(frozen=True)
class Need:
    what: str
    #: How a run differs, if it does.
    oddity: Callable[[Run], str | None]


THREE = Need("three species", lambda run: None if len(run.species) == 3 else run.species.oddity)
CYCLE = Need("three equal species in a cycle", lambda run: run.species.oddity)
PAPERS = Need(
    "the papers' rate equations", lambda run: None if run.theory else "has death, factors or maps"
)
SQUARE = Need(
    "a periodic square", lambda run: run.snapshots[0].space.oddity if run.snapshots else None
)
PLANE = Need("a plane", lambda run: run.snapshots[0].space.unflat if run.snapshots else None)


def unmet(needs: Iterable[Need], run: Run) -> str | None:
    """The end of a sentence that begins "X needs"."""
    instead = "spectrum" if run.engine == "ode" else "structure-factor, frequency or correlation"
    for need in needs:
        if oddity := need.oddity(run):
            return f"{need.what}, and this run {oddity}. Measure its {instead}"
    return None

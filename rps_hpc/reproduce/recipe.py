"""A recipe: what to simulate, what the papers claim of it, and how to draw it."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import Target


@dataclass(frozen=True)
class Claim:
    #: The figure or passage, such as "nature07-fig2b".
    item: str
    text: str
    target: Target
    ours: Callable[[Data], Estimate | str]


@dataclass(frozen=True, kw_only=True)
class Recipe:
    title: str
    #: What the paper leaves open, and what this recipe does there.
    choices: Sequence[str]
    simulations: Callable[[Scale], Iterable[Run]]
    claims: Sequence[Claim]
    draw: Callable[[Data], Figure]

    @property
    def items(self) -> list[str]:
        return list(dict.fromkeys(claim.item for claim in self.claims))

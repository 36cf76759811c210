"""All that an engine is told about a system."""

from dataclasses import dataclass, replace

from rps_hpc.errors import BadInput
from rps_hpc.model.method import Method
from rps_hpc.model.movement import Movement
from rps_hpc.model.space import Space
from rps_hpc.model.table import Model, Rates


@dataclass(frozen=True, kw_only=True)
class InitialCondition:
    #: The name of a pattern, or the path of a file.
    start: str = "random"
    #: Each species' density in a pattern, and whether the user chose them.
    densities: tuple[float, ...]
    chosen: bool = False


@dataclass(frozen=True, kw_only=True)
class Setup:
    """A system and how to solve it, with no trace of how its keys were typed."""

    model: Model
    space: Space
    movement: Movement
    method: Method
    initial: InitialCondition

    def with_seed(self, seed: int) -> "Setup":
        return replace(self, method=replace(self.method, seed=seed))

    @property
    def rates(self) -> Rates:
        """The rates of the papers' model, for code that serves no other."""
        if self.model.papers_rates is None:
            raise ValueError("This is not the papers' model.")
        return self.model.papers_rates

    @property
    def is_papers_system(self) -> bool:
        """Whether it is the papers' species on the papers' torus, the same everywhere."""
        space = self.space
        return bool(self.model.papers_rates) and space.is_square_torus and not space.environment

    @property
    def slots(self) -> float:
        """N, the most individuals that the system can hold."""
        if self.method.traits.has_individuals:
            return float(self.space.sites * self.space.capacity)
        if "population" not in self.method.options:
            raise BadInput(
                f"until = N counts slots, and engine = {self.method.engine} has none. Give a time."
            )
        return self.method.options["population"]

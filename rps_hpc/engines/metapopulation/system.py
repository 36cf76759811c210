"""The papers' system: the Markov chain that the fast kernels of both methods sample."""

from dataclasses import dataclass, replace
from itertools import permutations

from rps_hpc.config import Config
from rps_hpc.model.rules import Model, Rule
from rps_hpc.model.space import Geometry


@dataclass(frozen=True, kw_only=True)
class System:
    """With K = `capacity`, a rule of rate r fires in a patch at r·n_a, or at r·n_a·n_b/K.

    Across a bond, a in one patch and b in the other swap at δ·n_a·n_b/K.
    """

    #: Columns and rows.
    size: int
    height: int
    capacity: int
    model: Model
    delta: float
    delta_hopping: float

    @property
    def swaps(self) -> tuple[Rule, ...]:
        """The rules of one bond. A single patch has none."""
        rules = (
            Rule((a, b), (b, a), self.delta if a and b else self.delta_hopping)
            for a, b in permutations(range(self.model.states), 2)
        )
        return tuple(rule for rule in rules if rule.rate > 0 and self.size > 1)

    @property
    def fastest_swap(self) -> float:
        return max((rule.rate for rule in self.swaps), default=0.0)

    @property
    def fastest_reaction(self) -> float:
        """The highest rate at which the rules of any one slot or ordered pair fire together."""
        rules = self.model.rules
        totals = (sum(r.rate for r in rules if r.before == rule.before) for rule in rules)
        return max(totals, default=0.0)


def fits_system(config: Config) -> bool:
    """Both axes of a rectangle must be long enough to take the same `compensated` rate."""
    shape = config.geometry.shape
    torus = config.geometry == Geometry(shape=shape) and (min(shape) > 4 or len(set(shape)) == 1)
    return torus and config.is_papers_model and not config.terrain


def system_of(config: Config) -> System:
    model, capacity = config.rates.model, config.capacity
    if config.pairing == "distinct":
        faster = capacity / (capacity - 1)
        rules = (replace(r, rate=r.rate * faster) if len(r.before) == 2 else r for r in model.rules)
        model = replace(model, rules=tuple(rules))
    return System(
        size=config.size,
        height=config.geometry.shape[0],
        capacity=capacity,
        model=model,
        delta=config.movement.delta,
        delta_hopping=config.movement.delta_hopping,
    )

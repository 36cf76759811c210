"""The papers' system: the Markov chain that the fast kernels of both methods sample."""

from dataclasses import dataclass, replace
from itertools import permutations

from rps_hpc.model.rules import Rule
from rps_hpc.model.setup import Setup
from rps_hpc.model.table import Model


@dataclass(frozen=True, kw_only=True)
class PapersSystem:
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
        """These are the rules of one bond. A single patch has none."""
        rules = (
            Rule((a, b), (b, a), self.delta if a and b else self.delta_hopping)
            for a, b in permutations(range(self.model.states), 2)
        )
        return tuple(rule for rule in rules if rule.rate > 0 and self.size > 1)

    @property
    def fastest_swap(self) -> float:
        return max((rule.rate for rule in self.swaps), default=0.0)


def fits_system(setup: Setup) -> bool:
    """Return whether the vector kernels serve this Setup.

    Both axes of a rectangle must be long enough to take the same `compensated` rate.
    """
    shape = setup.space.shape
    torus = setup.space.is_flat_torus and (min(shape) > 4 or len(set(shape)) == 1)
    return torus and bool(setup.model.papers_rates) and not setup.space.environment


def system_of(setup: Setup) -> PapersSystem:
    """Return the system of a Setup that fits, with its pairing folded into the rates."""
    model, capacity = setup.model, setup.space.capacity
    if setup.method.options.get("pairing") == "distinct":
        faster = capacity / (capacity - 1)
        rules = (r._replace(rate=r.rate * faster) if len(r.before) == 2 else r for r in model.rules)
        model = replace(model, rules=tuple(rules))
    return PapersSystem(
        size=setup.space.size,
        height=setup.space.shape[0],
        capacity=capacity,
        model=model,
        delta=setup.movement.delta,
        delta_hopping=setup.movement.delta_hopping,
    )

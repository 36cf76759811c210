"""What a model's rules come to when densities stand for slots."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_hpc.model.rules import Model, Rule


@dataclass(frozen=True)
class Drift:
    """ds_i/dt = Σ_b (s_i·pairs[i, b] + singles[i, b])·s_b.

    Rows are species and columns are states. State 0 is the vacancies, 1 - Σs_i.
    """

    pairs: NDArray[np.float64]
    singles: NDArray[np.float64]

    @property
    def fastest(self) -> float:
        """The highest rate at which a species changes, per head."""
        return float(max(abs(self.pairs).max(), abs(self.singles).sum(axis=1).max()))


def drift_of(model: Model) -> Drift:
    pairs, singles = np.zeros((2, model.states, model.states))
    for rule in model.rules:
        for state, change in zip(transfer(rule), (rule.rate, -rule.rate), strict=True):
            if len(rule.before) == 1:
                singles[state, rule.before[0]] += change
            elif state in rule.before:
                pairs[state, sum(rule.before) - state] += change
            elif state:
                raise ValueError(f"{rule} makes a species that is not one of its pair.")
    return Drift(pairs[1:], singles[1:])


def transfer(rule: Rule) -> tuple[int, int]:
    """The state that gains a slot, and the one that loses it."""
    changes = [(new, old) for old, new in zip(rule.before, rule.after, strict=True) if new != old]
    if len(changes) != 1:
        raise ValueError(f"{rule} does not change exactly one slot.")
    return changes[0]

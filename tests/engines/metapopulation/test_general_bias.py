"""The split method against the exact one, for models other than the papers'."""

import numpy as np
import pytest

from engines.metapopulation.patch_runs import METHODS, Run, roughness

slow = pytest.mark.slow
UNEQUAL = {"species": 5, "reach": 2, "death": 0.1, "mobility_factors": [1, 0.5, 1, 0.2, 1]}
HARES = {"rules": "A + 0 -> A + A @ 1; B + A -> B + B @ 1.5; B -> 0 @ 0.3; A + A -> A + 0 @ 0.5"}


def measured(span, runs, **keys):
    """Vacancies, variance, and roughness along y and x: their means and standard errors."""

    def measure(s):
        across = roughness(s, -1 if s.shape[-1] > 1 else -2)
        variance = s.reshape(len(s), -1).var(axis=1).sum()
        return 1 - s.sum(axis=0).mean(), variance, roughness(s, -2), across

    values = [measure(Run(seed=seed, **keys).lasting(span).densities) for seed in runs]
    return np.mean(values, axis=0), np.std(values, axis=0, ddof=1) / np.sqrt(len(runs))


@slow
@pytest.mark.parametrize(
    "keys",
    [
        {"size": 400, "capacity": 2, "delta": 1, **UNEQUAL},
        {"size": 100001, "dimensions": 1, "capacity": 4, "delta": 0.5, **HARES},
        {"size": 300, "capacity": 4, "delta": 0.375, "grid": "hexagonal", **HARES},
        {"size": 256, "capacity": 8, "delta": 1, "grid": "moore", "edges": "absorbing"},
        {"size": 44, "dimensions": 3, "capacity": 4, "delta": 1, "edges": "reflecting"},
        {"size": 160, "capacity": 64, "delta": 0.5, **UNEQUAL},
    ],
)
def test_split_stays_within_its_general_bias(keys):
    # The noise is at most 0.16% for vacancies and 0.33% for the rest: at least four standard
    # errors lie between each bias and its bound.
    (split, error), (exact, their_error) = (
        measured(4, range(8), method=m, **keys) for m in METHODS
    )
    bias, noise = split / exact - 1, np.hypot(error, their_error) / exact
    print(f"bias in %: {np.round(100 * bias, 2)}, noise: {np.round(100 * noise, 2)}")
    assert (abs(bias) < [0.01, 0.02, 0.02, 0.02]).all()

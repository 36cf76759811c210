"""The models and spaces that the benchmarks share, as keys."""

from typing import Any

import numpy as np

Keys = dict[str, Any]

UNEQUAL_RATES: Keys = {"selection_factors": (1, 0.7, 0.4), "reproduction_factors": (0.6, 1, 0.8)}
UNEQUAL_MOBILITIES: Keys = {"mobility_factors": (1, 0.5, 0.1)}
FIVE_SPECIES: Keys = {
    "species": 5,
    "reach": 2,
    "selection_factors": (1, 0.9, 0.8, 0.7, 0.6),
    "reproduction_factors": (0.6, 1, 0.7, 0.9, 0.8),
}
WALLS: Keys = {"edges": "reflecting"}
BEYOND_THE_PAPERS = {"unequal rates": UNEQUAL_RATES, "five species": FIVE_SPECIES, "walls": WALLS}


def dense_dominance(species: int) -> Keys:
    """Return a model in which every species preys on every other, at random rates up to 1."""
    matrix = np.random.RandomState(1).rand(species, species).round(3) * (1 - np.eye(species))
    return {"dominance": matrix.tolist()}


def random_table(seed: int) -> Keys:
    """Return 2 to 6 species with random rules of every kind, at a random exchange from 0.1 to 30.

    Most such models lose species at once, so these all have births and some mutation.
    """
    random = np.random.RandomState(seed)
    names = "ABCDEF"[: random.randint(2, 7)]
    rules = [f"{a} + 0 -> {a} + {a} @ {random.uniform(0.4, 1):.3f}" for a in names]
    for a, b in ((a, b) for a in names for b in names):
        outcomes = f"{a} + 0", f"{a} + {a}", "0 + 0", " + ".join(random.choice([*names, "0"], 2))
        after = random.choice(outcomes, p=(0.5, 0.25, 0.05, 0.2))
        if random.rand() < (0.2 if a == b else 0.5) and after != f"{a} + {b}":
            rules.append(f"{a} + {b} -> {after} @ {random.uniform(0.05, 1):.3f}")
    for a in names:
        rules.append(
            f"{a} -> {random.choice([*names.replace(a, '')])} @ {random.uniform(0, 0.05):.4f}"
        )
        if random.rand() < 0.4:
            rules.append(f"{a} -> 0 @ {random.uniform(0, 0.3):.3f}")
    keys = {"rules": rules, "exchange": round(0.1 * 300 ** random.rand(), 2)}
    if random.rand() < 0.3:
        keys["mobility_factors"] = random.rand(len(names)).round(2).tolist()
    return keys

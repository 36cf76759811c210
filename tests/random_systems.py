"""Seeded random models in random spaces, as keys. Habitats and maps are arrays among them."""

import numpy as np

from rps_hpc.config import load_config
from rps_hpc.model.space import EDGES

SYMBOLS = "0ABCDEFGHIJKLMNO"
SPECIES = (3, 1, 5, 2, 7, 15, 4, 8)
GRIDS = [{}, {"grid": "hexagonal"}, {"grid": "moore"}, {"dimensions": 1}, {"dimensions": 3}]
MAPS = ("habitat", "death_map", "selection_map", "mobility_map")


def random_rules(random, species, count):
    names, rules = SYMBOLS[: species + 1], []
    while len(rules) < count:
        sides = random.choice(list(names), (2, 1 + (random.rand() < 0.7)))
        before, after = (" + ".join(side) for side in sides)
        if before != after:
            rules.append(f"{before} -> {after} @ {random.uniform(0.2, 1.5):.2f}")
    return {"species": species, "rules": rules}


def random_model(random, species):
    """Random rules, on top of death and sometimes a cycle. Mobilities may differ."""
    keys = random_rules(random, species, random.randint(1, 4 + 2 * species))
    keys |= {"death": 0.1, "delta": float(random.choice([0.2, 1, 3, 11]))}
    if species > 2 and random.rand() < 0.6:
        keys |= {"selection": 0.7, "reproduction": 1}
    if random.rand() < 0.3:
        keys["mobility_factors"] = random.choice([0, 0.3, 1], species).tolist()
    if random.rand() < 0.2:
        keys["delta_hopping"] = 0.6 * keys["delta"]
    return keys


def random_system(seed, rows=(4, 40), columns=(4, 40), **keys):
    """Successive seeds go through the grids and the numbers of species."""
    random, grid = np.random.RandomState(seed), GRIDS[seed % len(GRIDS)]
    size, height = random.randint(*columns), random.randint(*rows)
    space = {"size": size, "height": height + height % 2 * ("hexagonal" in grid.values())}
    if grid.get("dimensions") == 1:
        # A band of a line is 16 times as tall.
        space = {"size": 16 * height + size % 2}
    if grid.get("dimensions") == 3:
        space |= {"size": max(columns[0], size // 3), "depth": columns[0] + random.randint(3)}
    keys = random_model(random, SPECIES[seed % len(SPECIES)]) | space | grid | keys
    keys |= {"edges": random.choice([*EDGES, "periodic"]).item(), "seed": seed}
    shape = load_config(None, keys).space.shape
    for key in MAPS:
        if random.rand() < 0.3 and (key != "selection_map" or "selection" in keys):
            values = random.uniform(-0.1, 1.1, shape).clip(0, 1).astype(np.float32)
            keys[key] = values > 0.1 if key == "habitat" else values
    return keys

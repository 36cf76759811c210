"""How far the densities of `split` are from the exact chain's, for random tables on every grid.

The exact chain runs in the lanes, which give the many sites that a difference of 0.1% needs.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from rps_hpc.bench import systems
from rps_hpc.bench.figures import Figure
from rps_hpc.bench.systems import Keys
from rps_hpc.config import load_config
from rps_hpc.engines.base import pattern_of
from rps_hpc.engines.lattice.lanes.batch import LANES, Batch
from rps_hpc.engines.registry import plan_for
from rps_hpc.parallel import Comm

Estimates = NDArray[np.float64]
TIMES = (2, 10)
#: The bias of a state that is rarer than this is given as a share of this density.
RARE = 0.02
_PATCHES: Keys = {"engine": "metapopulation", "capacity": 4, "size": 64}
#: Each space as the lanes take it, and the size for `split`. Only walls make the size matter.
SPACES: dict[str, tuple[Keys, int]] = {
    "square": ({"size": 128}, 2048),
    "square of odd size": ({"size": 128}, 2047),
    "hexagonal": ({"size": 128, "grid": "hexagonal"}, 2048),
    "Moore": ({"size": 128, "grid": "moore"}, 2048),
    "line": ({"size": 16384, "dimensions": 1}, 2**20),
    "box": ({"size": 26, "dimensions": 3}, 128),
    "reflecting square": ({"size": 256, "edges": "reflecting"}, 256),
    "absorbing disc": ({"size": 256, "edges": "absorbing", "habitat": "disc"}, 256),
    "patches": (_PATCHES, 512),
    "hexagonal patches": (_PATCHES | {"grid": "hexagonal"}, 512),
}


def _mean_and_error(samples: list[NDArray[np.float64]]) -> Estimates:
    """Put the vacancies before the species, and average over the samples."""
    shares = np.concatenate([1 - np.sum(samples, axis=-1, keepdims=True), samples], axis=-1)
    return np.array([shares.mean(0), shares.std(0, ddof=1) / np.sqrt(len(shares))])


def exact_densities(keys: Keys, slots: float) -> Estimates:
    """Return each state's mean density at the TIMES, and its error, over about so many slots."""
    setup, samples = load_config(None, keys | {"method": "exact"}).setup, []
    for seed in range(max(8, round(slots / setup.slots / LANES))):
        batch = Batch(setup.with_seed(seed), dt=1.0, replicas=LANES, ages=TIMES)
        batch.begin(pattern_of(setup))
        batch.advance(range(max(TIMES)))
        samples.append(batch.observe()["density"].mean(axis=0))
    return _mean_and_error(samples)


def split_densities(keys: Keys, slots: float) -> Estimates:
    """Return the same from runs of `split` at its default step."""
    setup, samples = load_config(None, keys).setup, []
    for seed in range(max(8, round(slots / setup.slots))):
        plan, densities = plan_for(setup.with_seed(seed), 1), []
        engine = plan.build(Comm())
        engine.begin(pattern_of(setup))
        for start, stop in pairwise(round(time / plan.dt) for time in (0, *TIMES)):
            engine.advance(range(start, stop))
            densities.append(engine.observe()["density"])
        samples.append(np.array(densities))
    return _mean_and_error(samples)


def largest_bias(model: Keys, space: str, slots: float = 3e7) -> tuple[float, float]:
    """Return the largest relative bias of any state at the TIMES, and its error, in percent."""
    keys, size = SPACES[space]
    exact = exact_densities(model | keys, 6 * slots)
    split = split_densities(model | keys | {"size": size}, slots)
    off, error = 100 * np.array([split[0] - exact[0], np.hypot(split[1], exact[1])])
    worst = np.argmax(abs(off) / (scale := np.maximum(exact[0], RARE)))
    return (off / scale).flat[worst], (error / scale).flat[worst]


def _figure(title: str, models: dict[int, Keys], space: str) -> Figure:
    found = {seed: largest_bias(model, space) for seed, model in models.items()}
    seed, (off, error) = max(found.items(), key=lambda item: abs(item[1][0]))
    median = np.median([abs(each) for each, _ in found.values()])
    detail = f"{off:+.2f} ± {error:.2f}" + f" for table {seed}; median {median:.2f}" * (
        len(found) > 1
    )
    return Figure(f"split, {title}: largest bias", abs(off), "%", at_most=1, detail=detail)


def figures(quick: bool) -> Iterator[Figure]:
    """Yield the largest bias among 50 tables on the square, and among 5 in each other space."""
    yield _figure("five unequal species", {0: systems.FIVE_SPECIES | {"exchange": 6}}, "square")
    first = 0
    for space in SPACES:
        count = 50 if space == "square" else 5
        seeds = range(first, first + (count // 5 if quick else count))
        models = {seed: systems.random_table(seed) for seed in seeds}
        yield _figure(f"{space}, random tables {seeds[0]} to {seeds[-1]}", models, space)
        first += count

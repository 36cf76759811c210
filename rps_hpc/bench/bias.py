"""How far the lattice's `split` is from the exact chain."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.bench import table_bias
from rps_hpc.bench.figures import Figure
from rps_hpc.runtime.simulation import Simulation

STATISTICS = {
    "vacancies": 1.0,
    "species": 1.0,
    "unlike neighbours": 2.0,
    "neighbour covariance": 2.0,
}


def lattice_statistics(sites: NDArray[np.uint8]) -> NDArray[np.float64]:
    """Return the STATISTICS. The last two are Σ⟨(s(x) − s(x+1))²⟩ and Σ⟨s(x)s(x+1)⟩ − ⟨s⟩²."""
    shares = np.array([np.count_nonzero(sites == s) for s in (1, 2, 3)]) / sites.size
    filled = shares.sum()
    alike = sum(
        np.count_nonzero((sites == np.roll(sites, 1, axis)) & (sites > 0)) for axis in (0, 1)
    )
    together = alike / (2 * sites.size)
    return np.array([1 - filled, filled / 3, 2 * (filled - together), together - filled**2 / 3])


def mean_statistics(runs: int, until: float = 30, **keys: Any) -> NDArray[np.float64]:
    """Return the means of the STATISTICS and their standard errors, over the seeds 1 to `runs`."""
    samples = []
    for seed in range(1, runs + 1):
        simulation = Simulation(seed=seed, **keys)
        simulation.advance(until)
        samples.append(lattice_statistics(simulation.state()))
    return np.array([np.mean(samples, 0), np.std(samples, 0, ddof=1) / np.sqrt(runs)])


def percent_off(split: NDArray[np.float64], exact: NDArray[np.float64]) -> NDArray[np.float64]:
    """Return the relative difference of two `mean_statistics` and its error, in percent."""
    return 100 * np.array([split[0] - exact[0], np.hypot(split[1], exact[1])]) / exact[0]


def figures(quick: bool) -> Iterator[Figure]:
    """Yield the bias of the papers' model at several rates of exchange, and of random tables."""
    for exchange in (0.2, 2.4, 24) if quick else (0.2, 2.4, 6, 10, 24, 50, 100):
        exact = mean_statistics(8 if quick else 16, method="exact", size=1024, exchange=exchange)
        split = mean_statistics(8 if quick else 16, size=2048, exchange=exchange)
        for (name, aim), off, error in zip(
            STATISTICS.items(), *percent_off(split, exact), strict=True
        ):
            title = f"lattice split, exchange {exchange:g}: bias of {name}"
            # No verdict where sampling noise could decide it.
            bound = aim if 2 * error < aim else None
            yield Figure(title, abs(off), "%", at_most=bound, detail=f"{off:+.2f} ± {error:.2f}")
    yield from table_bias.figures(quick)

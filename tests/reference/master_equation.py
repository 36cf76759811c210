"""Small Markov chains, solved exactly."""

from collections import Counter

import numpy as np
from scipy import sparse, stats
from scipy.sparse.linalg import expm_multiply


def generator_matrix(start, transitions):
    """The states that can be reached, and Q with dp/dt = Q p."""
    states, numbers, entries = [start], {start: 0}, []
    for source, state in enumerate(states):
        for after, rate in transitions(state):
            if rate and after != state:
                if after not in numbers:
                    numbers[after] = len(states)
                    states.append(after)
                entries += [(rate, numbers[after], source), (-rate, source, source)]
    rates, rows, columns = zip(*entries, strict=True) if entries else ((), (), ())
    return states, sparse.csc_array((rates, (rows, columns)), shape=(len(states),) * 2, dtype=float)


def evolve(start, transitions, time):
    """The probability of each state. `transitions(state)` yields (next state, rate)."""
    states, matrix = generator_matrix(start, transitions)
    return dict(zip(states, expm_multiply(matrix * time, np.eye(1, len(states))[0]), strict=True))


def fit(samples, probabilities):
    """The p-value of a chi-square test, with rare states pooled to an expected 10 or more."""
    seen = Counter(samples)
    if any(probabilities.get(state, 0) <= 0 for state in seen):
        return 0.0
    total, bins = seen.total(), [np.zeros(2)]
    for state in sorted(probabilities, key=probabilities.get):
        if bins[-1][1] >= 10:
            bins.append(np.zeros(2))
        bins[-1] += seen[state], total * probabilities[state]
    observed, expected = np.transpose(bins)
    if len(bins) < 2:
        raise ValueError("One bin can test nothing.")
    return stats.chi2.sf(((observed - expected) ** 2 / expected).sum(), len(bins) - 1)

"""Kernels that only read the patches. `edges` is that of Patches."""

import numpy as np
from numpy.typing import NDArray

from rps_hpc.engines.metapopulation.system import System
from rps_hpc.simd.jit import inlined, kernel

Flags = NDArray[np.bool_]


@kernel
def add_up(edges: NDArray[np.uint16], size: int, sums: NDArray[np.int64]) -> None:
    for row in range(1, len(edges) - 1):
        for species in range(len(sums)):
            line, total = edges[row, species], 0
            for x in range(size):
                total += line[x]
            sums[species] += total


def contact_tables(system: System) -> tuple[Flags, Flags]:
    """Whether a patch can react, and whether two can swap, by their sets of states.

    A set is a number with a bit for each state. None of the papers' rules needs two slots of one.
    """
    sets = np.arange(1 << system.model.states)
    holds = [(sets >> state & 1).astype(bool) for state in range(system.model.states)]
    reacts, swaps = np.zeros(len(sets), bool), np.zeros((len(sets), len(sets)), bool)
    for rule in system.model.rules:
        reacts |= holds[rule.before[0]] & holds[rule.before[-1]]
    for rule in system.swaps:
        swaps |= np.outer(holds[rule.before[0]], holds[rule.before[1]])
    return reacts, swaps


@inlined
def _states(edges: NDArray[np.uint16], row: int, x: int, full: int) -> np.int64:
    found = before = np.int64(0)
    for species in range(edges.shape[1]):
        edge = np.int64(edges[row, species, x])
        found |= np.int64(edge > before) << (species + 1)
        before = edge
    return found | np.int64(before < full)


@kernel
def can_change(
    edges: NDArray[np.uint16], size: int, full: int, reacts: Flags, swaps: Flags
) -> bool:
    """Needs fresh halos. A living system answers within a few patches."""
    for row in range(1, len(edges) - 1):
        left = _states(edges, row, size - 1, full)
        for x in range(size):
            here, below = _states(edges, row, x, full), _states(edges, row + 1, x, full)
            if reacts[here] or swaps[left, here] or swaps[here, below]:
                return True
            left = here
    return False

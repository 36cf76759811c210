"""Kernels in Fourier space. Each works on a batch of lines; `groups` gives each line's table.

Steps take the nonlinear term in `work` and leave there the state at which it is wanted next.
They return whether the mean square of every line's field is within `bound`.
"""

from rps_hpc.engines.spectral.weights import weight
from rps_hpc.simd.floats import (
    Indices,
    Reals,
    all_at_most,
    filled,
    lane_count,
    load_complex,
    load_real,
    put,
    squared_modulus,
)
from rps_hpc.simd.jit import kernel


@kernel
def multiply(
    target: Reals, source: Reals, table: Reals, groups: Indices, entries: Indices, add: bool
) -> None:
    """target = factor·source, or with `add`, target += factor·source."""
    for line in range(len(target)):
        group = groups[line]
        for cell in range(len(entries)):
            at = line * target.shape[1] + cell * 2 * lane_count(target)
            product = weight(table, group, entries[cell], 0) * load_complex(source, at)
            put(target, at, load_complex(target, at) + product if add else product)


@kernel
def etd2_step(
    work: Reals,
    history: Reals,
    table: Reals,
    groups: Indices,
    entries: Indices,
    first: bool,
    bound: float,
) -> bool:
    """The history is all that the next state owes to the past: decay·u + old·N."""
    within = True
    for line in range(len(work)):
        group, power = groups[line], filled(load_real(work, 0), 0)
        for cell in range(len(entries)):
            at, entry = line * work.shape[1] + cell * 2 * lane_count(work), entries[cell]
            term = load_complex(work, at)
            past = weight(table, group, entry, 2) * term
            state = load_complex(history, at) + weight(table, group, entry, 1) * term
            if first:
                state += past
            put(work, at, state)
            put(history, at, weight(table, group, entry, 0) * state + past)
            power += squared_modulus(state)
        within &= all_at_most(power, bound)
    return within


@kernel
def etdrk4_stage(
    work: Reals,
    total: Reals,
    middle: Reals,
    late: Reals,
    table: Reals,
    groups: Indices,
    entries: Indices,
    stage: int,
    bound: float,
) -> bool:
    """Between steps `total` is the state. `middle` and `late` are what later stages start from."""
    within = True
    for line in range(len(work)):
        group, power = groups[line], filled(load_real(work, 0), 0)
        for cell in range(len(entries)):
            at, entry = line * work.shape[1] + cell * 2 * lane_count(work), entries[cell]
            term, so_far = load_complex(work, at), load_complex(total, at)
            push = weight(table, group, entry, 1) * term
            if stage == 0:
                decay = weight(table, group, entry, 0)
                decayed = decay * so_far
                state = decayed + push
                so_far = decay * decayed
                put(middle, at, decayed)
                put(late, at, decay * state - push)
            elif stage == 1:
                state = load_complex(middle, at) + push
            else:
                state = load_complex(late, at) + push + push
            so_far += weight(table, group, entry, 2 + (stage + 1) // 2) * term
            put(total, at, so_far)
            put(work, at, so_far if stage == 3 else state)
            power += squared_modulus(so_far)
        within &= all_at_most(power, bound)
    return within

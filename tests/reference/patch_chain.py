"""The metapopulation's transitions, written out as the papers give them.

A state is a tuple of patches, row by row; a patch is (vacancies, n1, n2, n3).
"""

from itertools import permutations, product


def changed(state, *changes):
    patches = [list(patch) for patch in state]
    for patch, old, new in changes:
        patches[patch][old] -= 1
        patches[patch][new] += 1
    return tuple(map(tuple, patches))


def patch_chain(
    *,
    size,
    capacity,
    delta,
    delta_hopping=None,
    pairing="any",
    selection=1,
    reproduction=1,
    replacement=0,
    mutation=0,
):
    hopping = delta if delta_hopping is None else delta_hopping
    partners = capacity - 1 if pairing == "distinct" else capacity
    bonds = [
        (y * size + x, (y + dy) % size * size + (x + dx) % size)
        for y, x, (dy, dx) in product(range(size), range(size), ((0, 1), (1, 0)))
    ]

    def transitions(state):
        for at, n in enumerate(state):
            for i in (1, 2, 3):
                prey, hunter = i % 3 + 1, (i + 1) % 3 + 1
                yield changed(state, (at, prey, 0)), selection * n[i] * n[prey] / partners
                yield changed(state, (at, prey, i)), replacement * n[i] * n[prey] / partners
                yield changed(state, (at, 0, i)), reproduction * n[i] * n[0] / partners
                yield changed(state, (at, i, prey)), mutation * n[i]
                yield changed(state, (at, i, hunter)), mutation * n[i]
        for (here, there), (a, b) in product(bonds, permutations(range(4), 2)):
            if pairs := state[here][a] * state[there][b]:
                rate = (delta if a and b else hopping) * pairs / capacity
                yield changed(state, (here, a, b), (there, b, a)), rate

    return transitions

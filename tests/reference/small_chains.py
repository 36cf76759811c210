"""The transitions of a small lattice or metapopulation, written out from the models' rates.

A state is a tuple with the sorted slots of each site.
"""

from itertools import permutations


def changed(state, *changes):
    sites = [list(site) for site in state]
    for site, slot, value in changes:
        sites[site][slot] = value
    return tuple(tuple(sorted(site)) for site in sites)


def transitions_of(config):
    size, k, movement = config.size, config.space.capacity, config.movement
    sites = range(size * size)
    bonds = [(s, s // size * size + (s + 1) % size) for s in sites]
    bonds += [(s, (s + size) % len(sites)) for s in sites]
    if k == 1:
        pairs = [((x, 0), (y, 0), 1 / 4) for bond in bonds for x, y in permutations(bond)]
    else:
        weight = 1 / (k if config.pairing == "any" else k - 1)
        pairs = [((s, i), (s, j), weight) for s in sites for i, j in permutations(range(k), 2)]

    def transitions(state):
        for (x, i), (y, j), weight in pairs:
            a, b = state[x][i], state[y][j]
            if a and b == a % 3 + 1:
                yield changed(state, (y, j, 0)), weight * config.selection
                yield changed(state, (y, j, a)), weight * config.replacement
            if a and not b:
                yield changed(state, (y, j, a)), weight * config.reproduction
        for x, y in bonds:
            for i, a in enumerate(state[x]):
                for j, b in enumerate(state[y]):
                    rate = movement.delta if a and b else movement.delta_hopping
                    yield changed(state, (x, i, b), (y, j, a)), rate / k
        for x in sites:
            for i, a in enumerate(state[x]):
                for b in {1, 2, 3} - {a} if a else ():
                    yield changed(state, (x, i, b)), config.mutation

    return transitions


def species_in(state):
    return {value for site in state for value in site} - {0}

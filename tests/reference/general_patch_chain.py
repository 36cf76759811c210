"""The transitions of any metapopulation, written out from the manual's rates.

A state is a tuple of patches, in the order of an array; a patch is (vacancies, n1, n2, ...).
"""

from itertools import permutations, product

import numpy as np

from reference.patch_chain import changed


def neighbours_of(config, site):
    """Every neighbour, as a move along the axes of the array, and δ's share on its bond."""
    if config.grid == "hexagonal":
        lean = 1 if site[0] % 2 else -1
        return [(0, 1), (0, -1), (1, 0), (-1, 0), (1, lean), (-1, lean)], 2 / 3
    if config.grid == "moore":
        return [move for move in product((-1, 0, 1), repeat=2) if any(move)], 1 / 3
    axes = np.eye(len(site), dtype=int)[: config.dimensions]
    return [*axes, *-axes], 1


def contacts_of(config, habitat):
    """Each bond from both of its ends. None stands for a patch that does not exist."""
    number = {site: at for at, site in enumerate(np.ndindex(habitat.shape)) if habitat[site]}
    for site, here in number.items():
        moves, share = neighbours_of(config, site)
        for move in moves:
            there = np.add(site, move)
            there = there % habitat.shape if config.edges == "periodic" else there
            yield here, number.get(tuple(there.tolist())), share


def general_chain(config, environment):
    """`environment` has an array for the habitat and for each map that is given."""
    capacity, states, ones = config.capacity, config.species + 1, np.ones(config.space.shape)
    partners = capacity - (config.pairing == "distinct")
    contacts = list(contacts_of(config, environment.get("habitat", ones)))
    factors = (0, *(config.mobility_factors or [1] * config.species))
    hopping = config.delta if config.delta_hopping is None else config.delta_hopping
    ease = environment.get("mobility_map", ones).ravel()

    def transitions(state):
        for (at, n), rule in product(enumerate(state), config.model.rules):
            a, *other = rule.before
            ways = n[a] * ((n[other[0]] - (other[0] == a)) / partners if other else 1)
            if ways:
                changes = [(at, *change) for change in zip(rule.before, rule.after, strict=True)]
                scale = environment.get(rule.map, ones).flat[at]
                yield changed(state, *changes), rule.rate * ways * scale
        for (here, there, share), (a, b) in product(contacts, permutations(range(states), 2)):
            rate = share * (factors[a] + factors[b]) * (config.delta / 2 if a and b else hopping)
            if there is None:
                if config.edges == "absorbing" and b == 0 and state[here][a]:
                    yield changed(state, (here, a, 0)), rate * state[here][a] * ease[here]
            elif a < b and (pairs := state[here][a] * state[there][b]):
                scale = (ease[here] + ease[there]) / 2
                yield changed(state, (here, a, b), (there, b, a)), rate * pairs / capacity * scale

    return transitions

"""The transitions of any lattice, written out from the manual's rates.

A state is a tuple of sites, in the order of an array.
"""

import numpy as np

from reference.general_patch_chain import contacts_of, neighbours_of


def lattice_chain(config, environment):
    """`environment` has an array for the habitat and for each map that is given."""
    ones = np.ones(config.space.shape)
    contacts = list(contacts_of(config, environment.get("habitat", ones)))
    partners = len(neighbours_of(config, (0,) * ones.ndim)[0])
    factors = (0, *(config.mobility_factors or [1] * config.species))
    hopping = config.delta if config.delta_hopping is None else config.delta_hopping

    def scale(key, sites):
        return np.mean([environment.get(key, ones).flat[site] for site in sites])

    def transitions(state):
        def changed(sites, values):
            new = dict(zip(sites, values, strict=True))
            return tuple(new.get(site, old) for site, old in enumerate(state))

        for here, there, share in contacts:
            for rule in config.model.rules:
                sites = (here, there)[: len(rule.before)]
                if None not in sites and tuple(state[site] for site in sites) == rule.before:
                    yield changed(sites, rule.after), rule.rate / partners * scale(rule.map, sites)
            a, b = state[here], 0 if there is None else state[there]
            rate = share * (factors[a] + factors[b]) * (config.delta / 2 if a and b else hopping)
            if there is None and config.edges == "absorbing":
                yield changed([here], [0]), rate * scale("mobility_map", [here])
            elif there is not None and a < b:
                yield changed([here, there], [b, a]), rate * scale("mobility_map", [here, there])

    return transitions

"""Correlations, spectra and clusters of any grid, from each site's place, pair by pair."""

import numpy as np
from scipy.sparse.csgraph import connected_components


def places_of(shape, grid):
    """Of every site, and the periods of the space."""
    places, periods = np.indices(shape).reshape(len(shape), -1).T * 1.0, np.array(shape, float)
    if grid == "hexagonal":
        places[:, 1] += places[:, 0] % 2 / 2
        places[:, 0] *= np.sqrt(3) / 2
        periods[0] *= np.sqrt(3) / 2
    return places, periods


def separations(shape, grid, periodic):
    places, periods = places_of(shape, grid)
    apart = abs(places[:, None] - places)
    return np.minimum(apart, periods - apart) if periodic else apart


def correlation(field, inside, grid, periodic):
    """Mean distance and mean product in each shell, within half of each side."""
    periods, apart = places_of(field.shape, grid)[1], separations(field.shape, grid, periodic)
    about, inside = (field - field[inside].mean()).ravel(), inside.ravel()
    used = np.outer(inside, inside) & (apart <= periods / 2 + 1e-9).all(axis=-1)
    distance, product = np.linalg.norm(apart, axis=-1)[used], np.outer(about, about)[used]
    shell = np.floor(distance + 0.5)
    shells = [shell == number for number in np.unique(shell) if number <= periods.max() / 2]
    return np.array([(distance[one].mean(), product[one].mean()) for one in shells]).T


def structure_factor(field, inside, grid):
    """In the shells 1, 2, ... of waves per longest side."""
    places, periods = places_of(field.shape, grid)
    counts = np.array(field.shape)
    whole = np.indices(field.shape).reshape(field.ndim, -1).T
    waves = ((whole + counts // 2) % counts - counts // 2) / periods
    about = ((field - field[inside].mean()) * inside).ravel()
    power = abs(np.exp(-2j * np.pi * waves @ places.T) @ about) ** 2 / inside.sum()
    shell = np.floor(np.linalg.norm(waves, axis=1) * periods.max() + 0.5 + 1e-6)
    means = [power[shell == n].mean() for n in range(1, int(periods.max() / 2) + 1)]
    return np.array(means) * periods.prod() / field.size


def cluster_sizes(lattice, grid, periodic):
    distance = np.linalg.norm(separations(lattice.shape, grid, periodic), axis=-1)
    states = lattice.ravel()
    bonds = (distance < (1.5 if grid == "moore" else 1.01)) & (states[:, None] == states)
    sizes = np.bincount(connected_components(bonds)[1][states > 0])
    return sorted(sizes[sizes > 0].tolist())

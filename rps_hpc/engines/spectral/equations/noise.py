"""Demographic noise (Itô): each kind of event moves slots between states, at random."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import combinations

from rps_hpc.engines.spectral.decomposition.grid import SpectralGrid
from rps_hpc.model.mean_field import transfer
from rps_hpc.model.table import Model
from rps_hpc.simd.floats import Reals

#: For the states that gain a slot and those that lose one, the terms of the rate at which that
#: happens, either way: a factor, and the one or two states whose densities it multiplies.
Channels = dict[tuple[tuple[int, ...], ...], list[tuple[float, tuple[int, ...]]]]


def reaction_channels(model: Model) -> Channels:
    """Group the rules. Those of the same or the opposite effect share a noise, as variances add."""
    channels: Channels = defaultdict(list)
    for rule in model.rules:
        channels[tuple(sorted(transfer(rule), reverse=True))].append((rule.rate, rule.before))
    return dict(channels)


def flux_channels(swaps: Reals) -> Channels:
    """Return the noise of swaps along one axis.

    With equal rates its covariance is 2δ(s_i·δ_ij - s_i·s_j).
    """
    return {
        ((high,), (low,)): [(2 * swaps[high, low], (high, low))]
        for low, high in combinations(range(len(swaps)), 2)
    }


@dataclass(frozen=True, kw_only=True)
class Noise:
    """The sources of the SPDE's noise, and their strength."""

    reactions: Channels
    #: None leaves out the noise of swaps, as the papers do.
    fluxes: Channels | None
    #: The slots that a grid point stands for.
    volume: float
    #: The density of each species at which the noise's strength is fixed, if it is.
    frozen_at: tuple[float, ...] | None
    seed: int

    def layers(self, grid: SpectralGrid) -> int:
        """Return the number of independent noise fields: one, and one per axis for any fluxes."""
        return 1 if self.fluxes is None else 1 + len(grid.shape)

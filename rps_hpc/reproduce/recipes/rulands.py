"""The stacks of Rulands, Zielinski and Frey, their patterns and their landscapes."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy.signal import find_peaks

import rps_analysis as analysis
from rps_hpc.reproduce.data import Array, Data, Outcome

BINS = 30
TRANSIENT = 100
ATTRACTORS = (
    f"Landscapes leave out t < {TRANSIENT}, and have {BINS} bins of Λ. An attractor is a minimum "
    "outside the bin at Λ = 0 that is deeper than 0.2 and than three errors."
)
LOTKA_VOLTERRA = {"selection": 0, "reproduction": 0, "replacement": 1}


def stacks(size: Any, **keys: Any) -> dict[str, Any]:
    return {"engine": "metapopulation", "size": size, "capacity": 8, "pairing": "distinct", **keys}


def well_mixed(slots: Any, **keys: Any) -> dict[str, Any]:
    return stacks(1, capacity=slots, delta=0, **keys)


def mixed_rates(s: float) -> dict[str, float]:
    """From May and Leonard's model at 0 to Lotka and Volterra's at 1."""
    return {"replacement": s, "selection": round(1 - s, 9)}


def cores(frame: Any) -> Array:
    """The charges of its vortices."""
    with suppress(analysis.NothingToMeasure):
        return analysis.vortices(frame).last.charges
    return np.empty(0)


def last_alive(outcome: Outcome) -> Any:
    """The last snapshot in which no species is below 1%."""
    series = outcome.run.series
    alive = series["time"][series["density"].min(axis=1) > 0.01]
    return outcome.run.snapshots.between(before=alive.max(initial=0))[-1]


def pattern(frame: Any) -> str:
    """Without vortices, it is a wave if its longest mode outweighs the mean."""
    if len(cores(frame)):
        return "spirals"
    modes = abs(np.fft.fft2(analysis.cgle_field(frame, scale=1)))
    mean, modes[0, 0] = modes[0, 0], 0
    return "plane waves" if modes.max() > mean else "uniform oscillation"


@dataclass(frozen=True)
class Landscape:
    """The free energy over 27Λ, which is 1 at coexistence, and the orbit that it was made of."""

    places: Array
    energy: Array
    error: Array
    orbit: Array

    @property
    def is_known(self) -> bool:
        return bool(np.isfinite(self.energy).any())

    @property
    def attractors(self) -> list[float]:
        """Their places, rising."""
        if not self.is_known:
            return []
        depth = -np.minimum(self.energy, self.energy[np.isfinite(self.energy)].max() + 1)
        peaks, about = find_peaks(np.append(depth, depth.min() - 1), prominence=0.2)
        saddles = about["left_bases"], np.minimum(about["right_bases"], BINS - 1)
        noise = np.nan_to_num(self.error, nan=1, posinf=1)
        doubt = np.hypot(noise[peaks], np.minimum(*(noise[at] for at in saddles)))
        return self.places[peaks[about["prominences"] > 3 * doubt]].tolist()


def _landscape(series: list[dict[str, Array]]) -> Landscape:
    """Where nothing outlives the transient, there is no attractor."""
    energy = error = np.full(BINS, np.inf)
    with suppress(analysis.NothingToMeasure):
        late = [run["density"][run["time"] >= TRANSIENT] for run in series]
        found = analysis.free_energy(late, over="lyapunov", bins=BINS)
        energy, error = found.free_energy, found.error
    density = np.concatenate([run["density"][1:] for run in series])
    orbit = analysis.manifold(density[density.min(axis=1) > 0])
    return Landscape((np.arange(BINS) + 0.5) / BINS, energy, error, orbit)


def landscapes(sweep: analysis.Sweep, key: str) -> dict[float, Landscape]:
    return {point.config[key]: _landscape(sweep.series(point)) for point in sweep.points}


def all_landscapes(data: Data, key: str, *label: Any) -> dict[float, Landscape]:
    """Of every sweep whose label starts so."""
    sweeps = (data.sweep(*label, value) for value in data.values(*label))
    found = {x: one for sweep in sweeps for x, one in data.once(landscapes, sweep, key).items()}
    return dict(sorted(found.items()))


def lifetimes(data: Data, *label: Any) -> list[dict[str, Any]]:
    """The rows of every sweep whose label starts so."""
    sweeps = (data.sweep(*label, value) for value in data.values(*label))
    return [row for sweep in sweeps for row in data.once(analysis.lifetime, sweep).points]


def draw_manifold(axes: Axes, landscape: Landscape, title: str) -> None:
    x, y = np.linspace(-0.6, 0.6, 71), np.linspace(-0.43, 0.77, 71)
    counts = np.histogram2d(landscape.orbit.imag, landscape.orbit.real, (y, x))[0]
    energy = -np.ma.log(counts / max(1, counts.max()))
    axes.pcolormesh(x, y, energy, cmap="magma", vmax=7)
    axes.set(xticks=[], yticks=[], title=title, aspect=1)


def draw_landscapes(axes: Axes, found: Mapping[float, Landscape], name: str) -> None:
    if len(found) > 1:
        energy = np.ma.masked_invalid([one.energy for one in found.values()])
        energy -= energy.min(axis=1, keepdims=True)
        places = next(iter(found.values())).places
        axes.pcolormesh(list(found), places, energy.T, cmap="magma", vmax=5)
    for value, one in found.items():
        axes.plot([value] * len(one.attractors), one.attractors, "o", color="cyan", markersize=2)
    axes.set(xlabel=name, ylabel="27Λ", title="free energy and attractors")

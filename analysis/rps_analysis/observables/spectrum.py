"""The power spectrum of the mean densities in time."""

import numpy as np

from rps_analysis.data.frames import Array, Numbers, checked_times
from rps_analysis.data.species import WEIGHTS
from rps_analysis.measuring.measurement import Measurement
from rps_analysis.measuring.registry import observable
from rps_analysis.measuring.window import Window, optional
from rps_analysis.observables.frequency import (
    PREDICTIONS,
    aliasing_notes,
    density_frequency,
    draw_spectrum,
)
from rps_analysis.stats.periodograms import even_step, one_sided, periodograms, require_change


def series_spectrum(times: Numbers, density: Array, *, cyclic: bool) -> tuple[Array, Array]:
    """Angular frequencies, and the power at each: of a cycle's turning, or else of all species."""
    step, count = even_step(checked_times(times, len(density)), "records")
    kept = density[:count]
    signal = (kept @ WEIGHTS)[:, None] if cyclic else kept - kept.mean(axis=0)
    require_change(signal)
    grid, (power,) = periodograms(signal, np.zeros(signal.shape[1], np.intp), step, (0, 0))
    return (grid, power) if cyclic else one_sided(grid, power * signal.shape[1])


@observable(
    "spectrum",
    "of the mean densities in time",
    reads="series",
    requires=("species",),
    theory=PREDICTIONS,
    figure=draw_spectrum,
    order=150,
)
def _measure(window: Window) -> Measurement:
    series, species, notes = window.series, window.run.species, aliasing_notes(window.run)
    density = species.in_cycle_order(series["density"])
    frequencies, power = series_spectrum(series["time"], density, cyclic=species.cyclic)
    found = optional(lambda: density_frequency(window), notes, "frequency")
    return Measurement(
        quantities={
            "frequency": found.angular if found else None,
            "period": found.period if found else None,
        },
        table={"frequency": frequencies, "power": power},
        notes=tuple(notes),
    )

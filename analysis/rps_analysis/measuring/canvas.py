"""What figures of measurements share: curves with error bands, and lines for values and theory."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import cycle

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rps_analysis.io.runs import Run
from rps_analysis.measuring.measurement import Measurement, Quantity
from rps_analysis.plotting.figures import THEORY_STYLE, new_figure
from rps_analysis.stats.estimates import Estimate

# Okabe and Ito's blue and vermilion.
DATA, MEASURED = "#0072b2", "#d55e00"
THEORY_LABELS = {
    "wavelength": "theory: front",
    "fitted_wavelength": "theory: front / 1.6",
    "spiral_wavelength": "theory: spiral",
    "eckhaus_wavelength": "Eckhaus bound",
    "frequency": "theory: front",
    "spiral_frequency": "theory: spiral",
    "omega": r"theory: linear $\omega$",
    "front_speed": "theory: front",
    "crest_speed": "theory: its crests",
    "spiral_speed": "theory: spiral",
    "spiral_amplitude": "theory: spiral",
    "eckhaus_amplitude": "Eckhaus bound",
}


@dataclass(frozen=True)
class Canvas:
    """All that a figure of a run may show."""

    run: Run
    measured: Measurement
    colours: str


def one_axes(x: str, y: str) -> tuple[Figure, Axes]:
    figure = new_figure()
    axes = figure.subplots()
    axes.set(xlabel=x, ylabel=y)
    return figure, axes


def curve(axes: Axes, measured: Measurement, x: str, y: str) -> None:
    across, up = measured.table[x], measured.table[y]
    axes.plot(across, up, color=DATA, linewidth=1.3, marker="o" if len(up) < 30 else "", ms=3)
    if (error := measured.table.get("error")) is not None:
        axes.fill_between(across, up - error, up + error, color=DATA, alpha=0.25, linewidth=0)


def mark(axes: Axes, found: Quantity, symbol: str, colour: str = MEASURED) -> None:
    """A vertical line at a measured value, with its error as a band."""
    if isinstance(found, Estimate):
        axes.axvline(found.value, color=colour, linewidth=1.2, label=f"{symbol} = {found.digits()}")
        if found.error:
            ends = found.value - found.error, found.value + found.error
            axes.axvspan(*ends, color=colour, alpha=0.2, linewidth=0)


def mark_theory(axes: Axes, theory: Mapping[str, float]) -> None:
    for (name, value), dashes in zip(
        theory.items(), cycle(((5, 2), (1, 2), (6, 2, 1, 2))), strict=False
    ):
        label = f"{THEORY_LABELS[name]}, {value:.4g}"
        axes.axvline(value, label=label, **THEORY_STYLE).set_dashes(dashes)


def legend(axes: Axes) -> None:
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2, frameon=False, fontsize=9)

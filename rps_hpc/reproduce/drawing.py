"""The few kinds of panel that the recipes' figures are made of."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_hpc.reproduce.data import Outcome
from rps_hpc.reproduce.fits import Curve, known

GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 1.0}


def panels(rows: int, columns: int, width: float = 2.9) -> tuple[Figure, Any]:
    """The axes are indexed by row and then by column."""
    figure = Figure(figsize=(width * columns, 2.9 * rows), layout="constrained")
    return figure, figure.subplots(rows, columns, squeeze=False)


def snapshot(axes: Axes, outcome: Outcome, title: str, time: float | None = None) -> None:
    snapshots = outcome.run.snapshots
    frame = snapshots[-1] if time is None else snapshots.nearest(time)
    axes.imshow(analysis.picture(frame, pixels=512))
    axes.set(xticks=[], yticks=[], title=title)


def gallery(rows: Mapping[str, Mapping[Any, Outcome]], extra: int = 0) -> tuple[Figure, Any]:
    """A row of last snapshots for each title, in which {} is the run's value; then free rows."""
    figure, axes = panels(len(rows) + extra, max(map(len, rows.values())))
    for row, (title, outcomes) in zip(axes, rows.items(), strict=False):
        for panel, (value, outcome) in zip(row, outcomes.items(), strict=False):
            snapshot(panel, outcome, title.format(value))
    return figure, axes[len(rows) :]


def points(axes: Axes, curve: Curve, label: str | None = None, **style: Any) -> None:
    table = [(x, y.value, y.error or 0) for x, y in known(curve).items()]
    x, y, error = np.reshape(table, (-1, 3)).T
    axes.errorbar(x, y, error, label=label, **{"marker": "o", "markersize": 3, **style})


def finish(figure: Figure, title: str) -> None:
    figure.suptitle(title, fontsize=11)
    for axes in figure.axes:
        axes.title.set_fontsize(10)
        if not np.isfinite(axes.dataLim.get_points()).all():
            # A logarithmic axis cannot place ticks without data.
            axes.set(xscale="linear", yscale="linear")
            axes.set_axis_off()
        elif axes.get_legend_handles_labels()[1]:
            axes.legend(fontsize=7, frameon=False)
        for axis in (axes.xaxis, axes.yaxis):
            if axis.get_scale() == "log":
                axis.set_tick_params(which="minor", labelsize=5)

"""The few kinds of panel that the recipes' figures are made of."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_hpc.reproduce.data import MeasuredRun
from rps_hpc.reproduce.fits import Curve, known

#: The style of theoretical curves and of reference values.
GUIDE: dict[str, Any] = {"color": "0.35", "linestyle": "--", "linewidth": 1.0}
_PANEL_INCHES = 2.9


class Panels:
    """A recipe's figure. The recipe divides it into panels once, and draws on those."""

    def __init__(self) -> None:
        self.figure = Figure(layout="constrained")

    def grid(self, rows: int, columns: int, width: float = _PANEL_INCHES) -> Any:
        """Return panels that are `width` inches wide, indexed by row and then by column."""
        self.figure.set_size_inches(width * columns, _PANEL_INCHES * rows)
        return self.figure.subplots(rows, columns, squeeze=False)

    def row(self, columns: int, width: float = _PANEL_INCHES) -> Any:
        return self.grid(1, columns, width)[0]

    def single(self) -> Axes:
        return self.row(1, width=4.5)[0]

    def gallery(self, rows: Mapping[str, Mapping[Any, MeasuredRun]], spare_rows: int = 0) -> Any:
        """Draw a row of last snapshots for each title, and return the bottom row of panels.

        In a title, {} stands for the run's parameter. Spare rows are left empty, for plots.
        """
        panels = self.grid(len(rows) + spare_rows, max(map(len, rows.values())))
        for row, (title, runs) in zip(panels, rows.items(), strict=False):
            for axes, (value, run) in zip(row, runs.items(), strict=False):
                snapshot(axes, run, title.format(value))
        return panels[-1]

    def save(self, path: Path, title: str) -> None:
        """Add the title and the legends, hide empty panels, and write a PNG file."""
        self.figure.suptitle(title, fontsize=11)
        for axes in self.figure.axes:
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
        self.figure.savefig(path, format="png", dpi=130)


def snapshot(axes: Axes, run: MeasuredRun, title: str, time: float | None = None) -> None:
    """Draw the snapshot nearest to `time`, or else the last one."""
    frame = run.last_frame if time is None else run.stored.snapshots.nearest(time)
    axes.imshow(analysis.picture(frame, pixels=512))
    axes.set(xticks=[], yticks=[], title=title)


def points(axes: Axes, curve: Curve, label: str | None = None, **style: Any) -> None:
    """Draw the known points of a curve, with their error bars."""
    table = [(x, y.value, y.error or 0) for x, y in known(curve).items()]
    x, y, error = np.reshape(table, (-1, 3)).T
    axes.errorbar(x, y, error, label=label, **{"marker": "o", "markersize": 3, **style})

"""The default figure of a run: a snapshot beside the series."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from rps_analysis.frames import Array
from rps_analysis.plots.colours import palette
from rps_analysis.plots.figures import THEORY_STYLE, new_figure
from rps_analysis.plots.pictures import picture
from rps_analysis.reading.run import Run
from rps_analysis.reading.snapshots import Snapshot


def overview(
    run: Run, *, time: float | None = None, colours: str = "papers", series: bool = True
) -> Figure:
    """The snapshot nearest to `time`, by default the last."""
    snapshot = None
    if run.snapshots:
        snapshot = run.snapshots[-1] if time is None else run.snapshots.nearest(time)
    images = 0 if snapshot is None else 1 if snapshot.has_species else 2
    widths = [4.6 if images == 1 else 5.2] * images + [5.2] * series
    figure = new_figure(sum(widths), 4.3)
    axes = figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0]
    if snapshot is not None:
        draw_snapshot(axes[0], run, snapshot, colours)
    if snapshot is not None and images == 2:
        _draw_modulus(axes[1], run, snapshot, colours)
    if series:
        draw_series(axes[-1], run, colours)
    return figure


def draw_snapshot(axes: Axes, run: Run, snapshot: Snapshot, colours: str) -> None:
    _draw_image(axes, run, snapshot, picture(snapshot, colours=colours))
    if not snapshot.has_species:
        _add_scale(axes, palette(colours).phase, Normalize(-np.pi, np.pi), "phase")


def _draw_modulus(axes: Axes, run: Run, snapshot: Snapshot, colours: str) -> None:
    top = 1.1 * (run.theory.get("cgle") or {}).get("amplitude", 1.0)
    _draw_image(axes, run, snapshot, picture(snapshot, colours=colours, amplitude=top))
    _add_scale(axes, palette(colours).amplitude, Normalize(0, top), "amplitude")


def _draw_image(axes: Axes, run: Run, snapshot: Snapshot, image: Array) -> None:
    low, high = -snapshot.spacing / 2, snapshot.side - snapshot.spacing / 2
    axes.imshow(image, extent=(low, high, high, low), interpolation="antialiased")
    axes.set(xlabel=f"$x$ ({run.length_unit})", ylabel="$y$", title=f"$t$ = {snapshot.time:g}")


def _add_scale(axes: Axes, colour_map: str, norm: Normalize, label: str) -> None:
    bar = axes.inset_axes((1.03, 0, 0.04, 1))
    axes.figure.colorbar(ScalarMappable(norm, colour_map), cax=bar, label=label)


def draw_series(axes: Axes, run: Run, colours: str) -> None:
    time = run.series["time"]
    marker = "o" if len(time) < 3 else ""
    axes.set_xlabel("time")
    if "density" not in run.series:
        axes.plot(time, run.series["amplitude"], color="black", marker=marker)
        axes.set_ylabel("mean squared amplitude")
        return
    density, chosen = run.series["density"], palette(colours)
    as_rgb = colours == "papers" and run.engine not in ("lattice", "ode")
    lines = ("#d62020", "#20a020", "#2040d0") if as_rgb else chosen.lines
    for values, colour, name in zip(density.T, lines, "ABC", strict=False):
        axes.plot(time, values, color=colour, label=name, marker=marker, linewidth=1.2)
    vacancies = 1 - density.sum(axis=1)
    axes.plot(time, vacancies, color="black", label="vacant", marker=marker, linewidth=1.2)
    if run.theory.get("s_star"):
        axes.axhline(run.theory["s_star"], label="$s^*$", **THEORY_STYLE)
    axes.set_ylabel("density")
    axes.set_ylim(bottom=0)
    axes.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=5, frameon=False)

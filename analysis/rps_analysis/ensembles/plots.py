"""Figures of extinction curves and lifetimes."""

from collections.abc import Sequence
from typing import Any

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from rps_analysis.data.frames import Array
from rps_analysis.ensembles.curves import Curve, is_logarithmic
from rps_analysis.ensembles.extinctions import Extinction
from rps_analysis.ensembles.lifetimes import Lifetimes, survival_of
from rps_analysis.ensembles.tables import Row
from rps_analysis.plotting.figures import THEORY_STYLE, label_of, new_figure

_AXES = {"mobility": "mobility M = 2ε/L²", "diffusion": "diffusion D = ε/(2L²)"}
_EVENTS = {"fixation": "one species left", "first_extinction": "a species lost"}
_MOST_LABELS = 10


def _colours(count: int) -> list[Any]:
    return list(matplotlib.colormaps["viridis"](np.linspace(0, 0.85, count)))


def _columns(rows: Sequence[Row], curve: Curve, *names: str) -> Array:
    return np.array([[rows[at][name] for at in curve.members] for name in names], float)


def _curves(result: Extinction | Lifetimes) -> list[Curve]:
    """Points that lie along no number stand side by side."""
    every = list(range(len(result.points)))
    return result.curves or [Curve({}, [float(at) for at in every], every)]


def _frame(axes: Axes, result: Extinction | Lifetimes, label: str) -> None:
    axes.set_ylabel(label)
    if result.along is None:
        # A row begins with its keys.
        first = "time" if isinstance(result, Extinction) else "end"
        keys = list(result.points[0])[: list(result.points[0]).index(first)]
        names = [label_of({name: row[name] for name in keys}) for row in result.points]
        axes.set_xticks(range(len(names)), names, rotation=20, horizontalalignment="right")
        return
    places = [place for curve in result.curves for place in curve.places]
    axes.set_xlabel(_AXES.get(result.along, result.along))
    if is_logarithmic(result.along, places) and max(places) > 0:
        if min(places) > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=min(place for place in places if place > 0))


def _legend(axes: Axes, **place: Any) -> None:
    if 0 < len(axes.get_legend_handles_labels()[1]) <= _MOST_LABELS:
        axes.legend(frameon=False, fontsize="small", **place)


def _style(result: Extinction | Lifetimes, colour: Any) -> dict[str, Any]:
    line = "-" if result.along else ""
    return {"color": colour, "marker": "o", "markersize": 3.5, "linestyle": line, "linewidth": 1}


def plot_extinction(result: Extinction) -> Figure:
    """Each curve with its intervals, and a diamond where it passes one half."""
    figure, curves = new_figure(), _curves(result)
    axes, colours = figure.add_subplot(), _colours(len(curves))
    axes.axhline(0.5, **THEORY_STYLE)
    for curve, colour in zip(curves, colours, strict=True):
        value, low, high = _columns(result.points, curve, "probability", "low", "high")
        bars = [value - low, high - value]
        axes.errorbar(
            curve.places, value, bars, label=label_of(curve.keys), **_style(result, colour)
        )
    for row, colour in zip(result.halfway, colours, strict=False):
        if row["value"] is not None:
            axes.errorbar(row["value"], 0.5, xerr=row["error"], fmt="D", color=colour, mfc="white")
    axes.set_ylim(-0.02, 1.02)
    _frame(axes, result, f"probability of {_EVENTS[result.event]}")
    _legend(axes)
    return figure


def plot_lifetime(result: Lifetimes) -> Figure:
    """Survival curves; and, for several points, the mean and the coefficient of variation."""
    panels = 3 if len(result.points) > 1 else 1
    figure = new_figure(width=13.5 if panels > 1 else 5.2)
    _draw_survival(figure.add_subplot(1, panels, panels), result)
    if panels > 1:
        _draw_moments(figure.add_subplot(1, 3, 1), figure.add_subplot(1, 3, 2), result)
    return figure


def _draw_moments(means: Axes, spreads: Axes, result: Lifetimes) -> None:
    curves = _curves(result)
    for curve, colour in zip(curves, _colours(len(curves)), strict=True):
        names = ("mean", "low", "high", "cv", "cv_error", "restricted_mean", "censored")
        mean, low, high, cv, cv_error, bound, censored = _columns(result.points, curve, *names)
        x, style = np.array(curve.places), _style(result, colour)
        means.errorbar(x, mean, [mean - low, high - mean], label=label_of(curve.keys), **style)
        means.plot(x[np.isnan(mean)], bound[np.isnan(mean)], "^", color=colour, mfc="white")
        spreads.errorbar(x, cv, cv_error, **style)
        for axes, values in ((means, mean), (spreads, cv)):
            cut = censored > 0
            axes.plot(x[cut], values[cut], "o", color=colour, mfc="white", markersize=4, zorder=3)
    if any(row["restricted_mean"] > 0 for row in result.points):
        means.set_yscale("log")
    if any(row["censored"] for row in result.points):
        means.set_title("open: tail extrapolated; triangle: lower bound", fontsize="small")
    _frame(means, result, f"mean time to {_EVENTS[result.event]}")
    _frame(spreads, result, "coefficient of variation")
    spreads.set_xlim(means.get_xlim())
    _legend(means)


def _draw_survival(axes: Axes, result: Lifetimes) -> None:
    every = len(result.sources)
    chosen = np.unique(np.linspace(0, every - 1, min(every, _MOST_LABELS)).round().astype(int))
    for at, colour in zip(chosen, _colours(len(chosen)), strict=True):
        rows = survival_of(result.sources[at], result.event, result.level)
        time, alive, low, high = np.array([list(row.values()) for row in rows]).T
        label = label_of(result.sources[at].keys)
        axes.step(time, alive, where="post", color=colour, linewidth=1, label=label)
        axes.fill_between(time, low, high, step="post", color=colour, alpha=0.2, linewidth=0)
    axes.set(xlabel="time", ylabel="survival", yscale="log")
    axes.set_ylim(0.5 / max(len(point) for point in result.sources), 1.1)
    if len(chosen) < every:
        axes.set_title(f"{len(chosen)} of {every} points", fontsize="small")
    _legend(axes, loc="upper left", bbox_to_anchor=(1, 1))

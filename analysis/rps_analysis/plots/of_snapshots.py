"""Figures of what is measured on a run's snapshots."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from rps_analysis.data.frames import Array
from rps_analysis.measuring.canvas import (
    DATA,
    MEASURED,
    THEORY_LABELS,
    Canvas,
    curve,
    legend,
    mark,
    mark_theory,
    one_axes,
)
from rps_analysis.plotting.figures import THEORY_STYLE, new_figure
from rps_analysis.plotting.overview import draw_snapshot
from rps_analysis.stats.estimates import Estimate

_CHARGES = ((1, "o", MEASURED), (-1, "s", DATA))


def structure_factor(scene: Canvas) -> Figure:
    figure, axes = one_axes(f"wavenumber $k$ (1 / {scene.run.length_unit})", "$S(k)$")
    curve(axes, scene.measured, "wavenumber", "power")
    power = scene.measured.table["power"]
    axes.set(xscale="log", yscale="log")
    axes.set_ylim(max(power.min() / 2, 1e-10 * power.max()), 2 * power.max())
    if isinstance(peak := scene.measured.quantities["peak_wavelength"], Estimate):
        label = rf"peak: $2\pi/k$ = {peak.digits()}"
        axes.axvline(2 * np.pi / peak.value, color=MEASURED, linewidth=1.2, label=label)
    legend(axes)
    return figure


def _decay(scene: Canvas, column: str, label: str, function: str, symbol: str) -> Figure:
    figure, axes = one_axes(label, function)
    table, scale = scene.measured.table, next(iter(scene.measured.quantities.values()))
    curve(axes, scene.measured, column, "correlation")
    axes.axhline(0, color="black", linewidth=0.5)
    axes.axhline(table["correlation"][0] / np.e, label="$g(0)/e$", **THEORY_STYLE)
    mark(axes, scale, symbol)
    end = table[column][-1] or 1
    axes.set_xlim(0, min(end, 25 * scale.value) if isinstance(scale, Estimate) else end)
    legend(axes)
    return figure


def correlation(scene: Canvas) -> Figure:
    return _decay(scene, "distance", f"$r$ ({scene.run.length_unit})", "$g(r)$", r"$\xi$")


def time_correlation(scene: Canvas) -> Figure:
    return _decay(scene, "lag", "time lag $t$", "$g(t)$", r"$\tau$")


def wavelength(scene: Canvas) -> Figure:
    figure, axes = one_axes(f"local wavelength ({scene.run.length_unit})", "share of the samples")
    measured = scene.measured
    lengths, shares = measured.table["wavelength"], measured.table["share"]
    axes.fill_between(lengths, shares, step="mid", color=DATA, alpha=0.6, linewidth=0)
    mark(axes, measured.quantities["wavelength"], r"$\lambda$")
    mark(axes, measured.quantities["spectral"], "spectral", "#009e73")
    mark_theory(axes, measured.theory)
    marked = [measured.value, *measured.theory.values()]
    axes.set(xlim=(0.6 * min(marked), max(1.6 * marked[0], 1.1 * max(marked))), ylim=(0, None))
    legend(axes)
    return figure


def velocity(scene: Canvas) -> Figure:
    figure, measured = new_figure(5.2, 2.6), scene.measured
    axes, names = figure.subplots(), [THEORY_LABELS[name] for name in measured.theory]
    axes.barh(["measured"], measured.value, xerr=measured.error, color=MEASURED, height=0.5)
    axes.barh(names, list(measured.theory.values()), color="0.7", height=0.5)
    axes.invert_yaxis()
    axes.set_xlabel(f"speed ({scene.run.length_unit} per unit time)")
    return figure


def vortices(scene: Canvas) -> Figure:
    figure, table = new_figure(5.0, 5.1), scene.measured.table
    snapshot = scene.run.snapshots.nearest(scene.measured.scope["before"])
    axes = figure.subplots()
    draw_snapshot(axes, scene.run, snapshot, scene.colours)
    for charge, marker, _ in _CHARGES:
        chosen = (table["time"] == snapshot.time) & (table["charge"] == charge)
        size = float(np.clip(2000 / max(chosen.sum(), 1), 2, 45))
        fill, rim = ("white", "black")[::charge]
        places, label = (table["x"][chosen], table["y"][chosen]), f"charge {charge:+}"
        axes.scatter(*places, size, fill, marker=marker, edgecolors=rim, lw=size / 50, label=label)
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def tracks(scene: Canvas) -> Figure:
    figure, axes = one_axes(f"$x$ ({scene.run.length_unit})", "$y$")
    table, side = scene.measured.table, scene.run.side
    order = np.lexsort((table["time"], table["track"]))
    places, track = np.stack([table["x"], table["y"]], axis=1)[order], table["track"][order]
    for charge, marker, colour in _CHARGES:
        own = table["charge"][order] == charge
        _draw_tracks(axes, places[own], track[own], side, colour)
        ends = places[own & (np.diff(track, append=-1) != 0)].T
        size = float(np.clip(600 / max(ends.shape[1], 1), 1, 14))
        axes.scatter(ends[0], ends[1], size, colour, marker=marker, label=f"charge {charge:+}")
    axes.set(xlim=(0, side), ylim=(side, 0), aspect="equal")
    legend(axes)
    return figure


def _draw_tracks(axes: Axes, places: Array, track: Array, side: float, colour: str) -> None:
    inside = (np.diff(track) == 0) & (abs(np.diff(places, axis=0)) < side / 2).all(axis=1)
    pieces = list(np.stack([places[:-1], places[1:]], axis=1)[inside])
    axes.add_collection(LineCollection(pieces, color=colour, lw=0.7, rasterized=len(pieces) > 2000))


def amplitude(scene: Canvas) -> Figure:
    figure, axes = one_axes("$|A|^2$", "probability density")
    squares, density = (scene.measured.table[name] for name in ("amplitude_squared", "density"))
    axes.fill_between(squares, density, step="mid", color=DATA, alpha=0.6, linewidth=0)
    mark(axes, scene.measured.quantities["r_squared"], "$R^2$")
    mark_theory(axes, scene.measured.theory)
    axes.set(xlim=(0, max(1.1, squares[density > 0].max())), ylim=(0, None))
    legend(axes)
    return figure


def core_area(scene: Canvas) -> Figure:
    figure, axes = one_axes("time", f"core area (square {scene.run.length_unit})")
    curve(axes, scene.measured, "time", "core_area")
    axes.set_ylim(bottom=0)
    return figure


def phase(scene: Canvas) -> Figure:
    figure, axes = one_axes("time", "vortices")
    curve(axes, scene.measured, "time", "vortices")
    predicted = scene.measured.theory.get("phase")
    axes.set_title(
        f"phase: {scene.measured.value}" + (f" (theory: {predicted})" if predicted else "")
    )
    axes.set_ylim(bottom=0)
    return figure


def clusters(scene: Canvas) -> Figure:
    figure, axes = one_axes("cluster size (sites)", "clusters per frame and unit of size")
    table = scene.measured.table
    seen = table["clusters"] > 0
    size, error = table["size"][seen], np.nan_to_num(table["error"][seen])
    # A bin holds the sizes from s to 2s - 1.
    middle = np.sqrt(size * (2.0 * size - 1))
    axes.errorbar(middle, table["clusters"][seen] / size, error / size, fmt="o-", ms=3, color=DATA)
    axes.set(xscale="log", yscale="log")
    return figure

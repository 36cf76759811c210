"""Figures of what is measured on a run's mean densities."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from rps_analysis.data.frames import Array
from rps_analysis.measuring.canvas import DATA, Canvas, curve, legend, mark, mark_theory, one_axes
from rps_analysis.measuring.measurement import Measurement
from rps_analysis.observables import free_energy as orbits
from rps_analysis.plotting.figures import THEORY_STYLE, literal, new_figure
from rps_analysis.plotting.overview import draw_series

_MOST_SEGMENTS = 20_000


def densities(scene: Canvas) -> Figure:
    figure, time = new_figure(), scene.measured.table["time"]
    axes = figure.subplots()
    draw_series(axes, scene.run, scene.colours)
    axes.axvspan(time[0], time[-1], color="0.93", zorder=0)
    return figure


def spectrum(scene: Canvas) -> Figure:
    measured, found = scene.measured, scene.measured.value or 0
    figure, axes = one_axes("angular frequency (radians per unit time)", "power")
    frequency, power = measured.table["frequency"], measured.table["power"]
    # Drawn so that the line lies to the right, whichever way the field turns.
    frequency = frequency * (-1 if found and frequency[power.argmax()] < 0 else 1)
    shown = abs(frequency - found) < (4 * max([found, *measured.theory.values()]) or np.inf)
    shown |= shown.sum() < 8
    axes.semilogy(frequency[shown], power[shown], color=DATA, linewidth=1.2)
    axes.set_ylim(bottom=max(power[shown].min() / 2, 1e-8 * power.max()))
    mark(axes, measured.quantities["frequency"], r"$\Omega$")
    mark_theory(axes, measured.theory)
    legend(axes)
    return figure


def lyapunov(scene: Canvas) -> Figure:
    figure, axes = one_axes("time", r"$\Lambda = s_1 s_2 s_3 / \rho^3$")
    curve(axes, scene.measured, "time", "lyapunov")
    axes.axhline(1 / 27, label="coexistence, 1/27", **THEORY_STYLE)
    legend(axes)
    return figure


def _orbit(axes: Axes, time: Array, x: Array, y: Array) -> None:
    step = -(-len(time) // _MOST_SEGMENTS)
    points = np.stack([x, y], axis=1)[::step]
    pieces = list(np.stack([points[:-1], points[1:]], axis=1))
    lines = LineCollection(
        pieces, array=time[::step][1:], linewidth=1, rasterized=len(pieces) > 2000
    )
    lines.set_clim(time[0], max(time[-1], time[0] + 1e-9))
    axes.add_collection(lines)
    axes.plot(x[-1], y[-1], "ko", markersize=3)
    axes.set_aspect("equal")
    axes.figure.colorbar(lines, ax=axes, label="time", shrink=0.8)


def simplex(scene: Canvas) -> Figure:
    figure, table = new_figure(), scene.measured.table
    axes, corners = figure.subplots(), orbits.simplex(np.eye(3)[[0, 1, 2, 0]])
    axes.plot(corners.real, corners.imag, color="black", linewidth=1)
    centre = corners[:3].mean()
    names = map(literal, scene.run.species.names)
    for name, place in zip(names, centre + 1.1 * (corners[:3] - centre), strict=True):
        axes.text(place.real, place.imag, name, ha="center", va="center")
    _orbit(axes, table["time"], table["x"], table["y"])
    axes.set_axis_off()
    return figure


def normal_form(scene: Canvas) -> Figure:
    figure, axes = one_axes("$z_A$", "$z_B$")
    table = scene.measured.table
    _orbit(axes, table["time"], table["z_a"], table["z_b"])
    axes.locator_params(nbins=5)
    return figure


def free_energy(scene: Canvas) -> Figure:
    figure = new_figure()
    draw_landscape(figure.subplots(), scene.measured)
    return figure


def draw_landscape(axes: Axes, measured: Measurement) -> None:
    table = measured.table
    energy = np.ma.masked_invalid(table["free_energy"])
    if "lyapunov" in table:
        axes.errorbar(table["lyapunov"], energy, np.nan_to_num(table["error"]), fmt="o-", ms=3)
        axes.set(xlabel=r"$\Lambda$", ylabel="free energy", xlim=(0, 1 / 27))
        return
    axis = np.unique(table["y_a"])
    mesh = axes.pcolormesh(axis, axis, energy.reshape(len(axis), -1).T, rasterized=True)
    edge = orbits.manifold(np.eye(3)[[0, 1, 2, 0]])
    axes.plot(edge.real, edge.imag, color="black", linewidth=0.8, scalex=False, scaley=False)
    axes.set(xlabel="$y_A$", ylabel="$y_B$", aspect="equal")
    axes.locator_params(nbins=5)
    axes.figure.colorbar(mesh, ax=axes, label="free energy", shrink=0.8)

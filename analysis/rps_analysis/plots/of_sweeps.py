"""Figures of what is measured on a sweep."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from rps_analysis.ensembles.plots import plot_extinction, plot_lifetime
from rps_analysis.measuring.canvas import one_axes
from rps_analysis.measuring.of_sweeps import Tables
from rps_analysis.plots.of_series import draw_landscape
from rps_analysis.plotting.figures import label_of, new_figure

_MOST_PANELS = 12


def extinction(found: Tables) -> Figure:
    return plot_extinction(found.source)


def lifetime(found: Tables) -> Figure:
    return plot_lifetime(found.source)


def extensivity(found: Tables) -> Figure:
    figure, axes = one_axes("slots $N$", "mean lifetime / $N$")
    figure.set_figwidth(7.5)
    colours = colormaps["viridis"](np.linspace(0, 0.85, len(found.rows)))
    for (keys, columns), row, colour in zip(found.source, found.rows, colours, strict=True):
        slots, mean, error = columns[:, columns[0].argsort()]
        label = ": ".join(filter(None, (label_of(keys), row["verdict"])))
        axes.errorbar(slots, mean / slots, error / slots, fmt="o-", ms=3, color=colour, label=label)
    axes.set_xscale("log")
    if any((columns[1] > 0).any() for _, columns in found.source):
        axes.set_yscale("log")
    if len(found.rows) <= _MOST_PANELS:
        figure.legend(loc="outside right upper", frameon=False, fontsize="small")
    return figure


def free_energy(found: Tables) -> Figure:
    every = len(found.source)
    chosen = np.linspace(0, every - 1, min(every, _MOST_PANELS)).round().astype(int)
    columns = min(len(chosen), 4 if len(chosen) > 6 else 3)
    rows = math.ceil(len(chosen) / columns)
    figure = new_figure(4.2 * columns, 3.4 * rows)
    for place, at in enumerate(chosen, 1):
        axes = figure.add_subplot(rows, columns, place)
        draw_landscape(axes, found.source[at][1])
        axes.set_title(label_of(found.source[at][0]), fontsize="medium")
    if len(chosen) < every:
        figure.suptitle(f"{len(chosen)} of {every} points")
    return figure


def lyapunov_free_energy(found: Tables) -> Figure:
    """A column for each point."""
    if len(found.source) == 1:
        return free_energy(found)
    figure, axes = one_axes("", r"$\Lambda$")
    figure.set_size_inches(7, 4.6)
    energies = np.ma.masked_invalid([one.table["free_energy"] for _, one in found.source])
    places, levels = np.arange(len(energies)), found.source[0][1].table["lyapunov"]
    figure.colorbar(
        axes.pcolormesh(places, levels, energies.T, rasterized=True), label="free energy"
    )
    ticks = places[:: -(-len(places) // _MOST_PANELS)]
    labels = [label_of(found.source[at][0]) for at in ticks]
    axes.set_xticks(ticks, labels, rotation=30, horizontalalignment="right", fontsize="small")
    return figure

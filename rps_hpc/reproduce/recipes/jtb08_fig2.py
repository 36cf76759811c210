from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Array, Data
from rps_hpc.reproduce.drawing import GUIDE, panels
from rps_hpc.reproduce.fits import line
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import below, printed

# By then the orbit has fallen onto the manifold, and is still near the fixed point.
NEAR = slice(200, 400)


def simulations(scale: Scale) -> Iterator[Run]:
    start = [0.2501, 0.25, 0.2499]
    yield Run("ode", engine="ode", start_densities=start, until=300, every=0.1, dt=0.1)


def orbit(data: Data) -> tuple[Array, Array, Array]:
    """t, w and y_C."""
    series = data["ode"].run.series
    density = series["density"]
    return series["time"], analysis.manifold(density), density.mean(axis=1) - 0.25


def rate(data: Data, turning: bool) -> Estimate:
    time, w, _ = (values[NEAR] for values in orbit(data))
    values = -np.unwrap(np.angle(w)) if turning else np.log(abs(w))
    return line(dict(zip(time, map(Estimate, values), strict=True))).slope


def curvature(data: Data) -> Estimate:
    _, w, height = (values[NEAR] for values in orbit(data))
    return analysis.time_mean(height / abs(w) ** 2)


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 3, width=3.2)
    time, w, height = orbit(data)
    row[0].plot(w.real, w.imag)
    row[0].set(xlabel="$y_A$", ylabel="$y_B$", aspect=1)
    row[1].plot(abs(w), height)
    row[1].plot(np.sort(abs(w)), 0.2 * np.sort(abs(w)) ** 2, label="0.2 |w|²", **GUIDE)
    row[1].set(xlabel="|w|", ylabel="$y_C$")
    row[2].plot(time, data["ode"].run.series["density"])
    row[2].set(xlabel="t", ylabel="density")
    return figure


ITEM = "jtb08-fig2"
RECIPE = Recipe(
    title="The rate equations spiral out to the heteroclinic cycle",
    choices=["The start is 1e-4 from the fixed point. Rates are fitted from t = 20 to 40."],
    simulations=simulations,
    claims=[
        Claim(ITEM, "Growth rate, c1", printed("0.125"), lambda data: rate(data, False)),
        Claim(ITEM, "Angular frequency, ω", printed("0.2165"), lambda data: rate(data, True)),
        Claim(ITEM, "The manifold's height over |w|²", printed("0.200"), curvature),
        Claim(
            ITEM,
            "Λ at t = 300",
            below(1e-6, "on the cycle"),
            lambda data: Estimate(float(analysis.lyapunov(data["ode"].run.series["density"])[-1])),
        ),
    ],
    draw=draw,
)

import numpy as np

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce import drawing, fits
from rps_hpc.reproduce.data import Array
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.targets import below, printed

TITLE = "The rate equations spiral out to the heteroclinic cycle"
CHOICES = ["The start is 1e-4 from the fixed point. Rates are fitted from t = 20 to 40."]
# In these records the orbit has fallen onto the manifold, and is still near the fixed point.
NEAR = slice(200, 400)


def simulations(scale: Scale) -> Specs:
    start = [0.2501, 0.25, 0.2499]
    yield RunSpec("ode", engine="ode", start_densities=start, until=300, every=0.1, dt=0.1)


def orbit(data: Data, records: slice = NEAR) -> tuple[Array, Array, Array]:
    """Return the time t, the place w on the invariant manifold, and the height y_C."""
    series = data["ode"].stored.series
    density = series["density"][records]
    return series["time"][records], analysis.manifold(density), density.mean(axis=1) - 0.25


def slope(time: Array, values: Array) -> Estimate:
    return fits.line({t: Estimate(value) for t, value in zip(time, values, strict=True)}).slope


def growth_rate(data: Data) -> Estimate:
    time, w, _ = orbit(data)
    return slope(time, np.log(abs(w)))


def angular_frequency(data: Data) -> Estimate:
    time, w, _ = orbit(data)
    return slope(time, -np.unwrap(np.angle(w)))


def curvature(data: Data) -> Estimate:
    _, w, height = orbit(data)
    return analysis.time_mean(height / abs(w) ** 2)


def final_lyapunov(data: Data) -> Estimate:
    return Estimate(float(analysis.lyapunov(data["ode"].stored.series["density"])[-1]))


def claims() -> Claims:
    yield Claim("Growth rate, c1", printed("0.125"), growth_rate)
    yield Claim("Angular frequency, ω", printed("0.2165"), angular_frequency)
    yield Claim("The manifold's height over |w|²", printed("0.200"), curvature)
    yield Claim("Λ at t = 300", below(1e-6, "on the cycle"), final_lyapunov)


def draw(data: Data, panels: Panels) -> None:
    row = panels.row(3, width=3.2)
    time, w, height = orbit(data, records=slice(None))
    row[0].plot(w.real, w.imag)
    row[0].set(xlabel="$y_A$", ylabel="$y_B$", aspect=1)
    row[1].plot(abs(w), height)
    row[1].plot(np.sort(abs(w)), 0.2 * np.sort(abs(w)) ** 2, label="0.2 |w|²", **drawing.GUIDE)
    row[1].set(xlabel="|w|", ylabel="$y_C$")
    row[2].plot(time, data["ode"].stored.series["density"])
    row[2].set(xlabel="t", ylabel="density")

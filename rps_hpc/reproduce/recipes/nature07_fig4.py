"""Everything that depends on the rate of reproduction, μ."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

import rps_hpc
from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import GUIDE, panels, points
from rps_hpc.reproduce.fits import Curve, exponent, furthest, part, raised, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import TWO_READINGS, per_root_d, spde
from rps_hpc.reproduce.simulations import Run, Scale, Sweep
from rps_hpc.reproduce.targets import alike, power, printed, stated


def theory(name: str, rate: float) -> float:
    return getattr(rps_hpc.theory(reproduction=rate), name)


def simulations(scale: Scale) -> Iterator[Run]:
    for rate in scale.pick((0.3, 1, 2), (0.1, 0.3, 1, 2), (0.03, 0.1, 0.3, 1, 2, 5)):
        critical = float(f"{theory('critical_diffusion', rate):.2g}")
        yield Sweep(
            *("lattice", rate),
            size=scale.pick(20, 60, 100),
            reproduction=rate,
            diffusion=f"{critical / 50:g}:{critical * 2:g}:9log",
            until="N",
            replicas=scale.pick(512, 512, 2048),
        )
        until = round(scale.pick(10, 80, 125) / theory("c1", rate), -1)
        keys = {"reproduction": rate, "population": 4e6, "dt": min(0.25, 0.25 / rate)}
        keys["snapshot_every"] = 10 if rate > 0.2 else 25
        yield Run("spde", rate, **spde(scale.pick(16, 128, 200), critical / 16, until, **keys))


def lattice_threshold(data: Data) -> Curve:
    return {rate: data.halfway("diffusion", "lattice", rate) for rate in data.values("lattice")}


def wavelength(data: Data) -> Curve:
    return data.curve(partial(per_root_d, what="wavelength"), "spde")


def velocity(data: Data) -> Curve:
    return data.curve(partial(per_root_d, what="velocity"), "spde")


def spde_threshold(data: Data) -> Curve:
    return {rate: raised(length.scaled(1 / 0.8), -2) for rate, length in wavelength(data).items()}


def end_exponent(of: Callable[[Data], Curve], small: bool, data: Data) -> Estimate:
    curve = of(data)
    rates = sorted(curve)[:2] if small else sorted(curve)[-2:]
    return exponent({rate: curve[rate] for rate in rates})


def critical_wavelength(factor: float, data: Data) -> Estimate:
    thresholds = lattice_threshold(data)
    lengths = (
        ratio(length, raised(thresholds[rate].scaled(factor), -0.5))
        for rate, length in wavelength(data).items()
    )
    return furthest(lengths, 0.8)


def over_theory(curve: Curve, name: str) -> list[Estimate]:
    return [value.scaled(1 / theory(name, rate)) for rate, value in curve.items()]


def draw(data: Data) -> Figure:
    figure, (row,) = panels(1, 3, width=3.6)
    rates = np.geomspace(min(wavelength(data)), max(wavelength(data)))
    as_m = {rate: value.scaled(4) for rate, value in lattice_threshold(data).items()}
    points(row[0], as_m, "lattice, as M")
    points(row[0], lattice_threshold(data), "lattice, as D")
    shown = (
        (spde_threshold, "critical_diffusion", "threshold"),
        (wavelength, "fitted_wavelength", "λ/√D"),
        (velocity, "front_speed", "v/√D"),
    )
    for axes, (curve, name, label) in zip(row, shown, strict=True):
        points(axes, curve(data), "SPDE")
        axes.plot(rates, [theory(name, rate) for rate in rates], label="theory", **GUIDE)
        axes.set(xscale="log", yscale="log", xlabel="μ", ylabel=label)
    return figure


def laws(item: str, name: str, of: Callable[[Data], Curve], small: float) -> list[Claim]:
    return [
        Claim(item, f"Exponent of {name} at {end} μ", power(law), partial(end_exponent, of, low))
        for end, law, low in (("small", small, True), ("large", 0, False))
    ]


RECIPE = Recipe(
    title="Threshold, wavelength and speed against the rate of reproduction",
    choices=[
        TWO_READINGS,
        "μ runs from 0.03 to 5 (quick: 0.1 to 2). Exponents are those of the two outermost values.",
        "The lattice's threshold is the half-way point of 2048 exact replicas of size 100 "
        "(512 of size 60).",
        "The SPDE has N = 4e6, about five wavelengths a side, and runs for 125 (80) times 1/c1.",
    ],
    simulations=simulations,
    claims=[
        *laws("nature07-fig4", "the lattice's threshold", lattice_threshold, 1),
        *laws("nature07-fig4", "the SPDE's threshold", spde_threshold, 1),
        *(
            Claim(
                "nature07-fig4",
                f"Wavelength at the lattice's threshold read as {name}, worst over μ",
                stated(0.8, 0.05),
                partial(critical_wavelength, factor),
            )
            for name, factor in (("M", 4), ("D", 1))
        ),
        Claim(
            "prl07-fig3",
            "The theory's wavelength over the SPDE's, worst over μ",
            printed("1.6"),
            lambda data: furthest(
                (raised(one, -1) for one in over_theory(wavelength(data), "wavelength")), 1.6
            ),
        ),
        Claim("prl07-fig3", "v/√D at μ = 1", printed("0.63"), lambda data: velocity(data)[1]),
        Claim(
            "prl07-fig3",
            "D at which the SPDE's wavelength is 0.8, at μ = 1",
            stated(4.5e-4, 0.5e-4),
            lambda data: spde_threshold(data)[1],
        ),
        Claim(
            "jtb08-fig9",
            "v over 2√(c1·D), worst over μ ≤ 0.3",
            alike(),
            lambda data: furthest(over_theory(part(velocity(data), high=0.3), "front_speed")),
        ),
        *laws("jtb08-fig9", "v", velocity, 0.5),
        *laws("jtb08-fig10", "λ", wavelength, -0.5),
    ],
    draw=draw,
)

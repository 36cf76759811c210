from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import gallery, snapshot
from rps_hpc.reproduce.fits import ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import c_of, patches, pde, wavelength
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import Word, below, printed

# By ν: the published c, the phase, and the phase at m = 0.001.
PUBLISHED = {
    1.8: ("1.94", "AI", "AI"),
    1.2: ("1.47", "EI", "EI"),
    0.6: ("1.01", "BS", "BS"),
    0.0: ("0.63", "SA", "BS"),
}
SYSTEMS = {
    "pde": "PDE, L = 128",
    "patches": "patches, L = 128",
    "wide-pde": "wide PDE",
    "wide-patches": "wide patches",
}


def simulations(scale: Scale) -> Iterator[Run]:
    size, wide, until = scale.pick((16, 16, 20), (128, 160, 1500), (128, 384, 6000))
    for nu in PUBLISHED:
        keys = {"replacement": nu, "dt": 0.125 if nu < 1.5 else 0.0625}
        yield Run("pde", nu, **pde(scale.pick(16, 64, 128), size, until, **keys))
        yield Run("patches", nu, **patches(size, until, replacement=nu))
        yield Run("wide-pde", nu, **pde(wide // 2, wide, until, **keys))
        yield Run("wide-patches", nu, **patches(wide, until, replacement=nu))
        yield Run("rare", nu, **patches(size, until, replacement=nu, mutation=0.001))
    yield Run("fiercest", **patches(size, until, replacement=2.4))


def phase(label: tuple[str, float] | str, data: Data) -> str:
    return data[label].value("phase")


def derived_c(nu: float, _: Data) -> Estimate:
    return Estimate(c_of(nu))


def draw(data: Data) -> Figure:
    rows = {f"{name}, ν = {{}}": data.each(key) for key, name in SYSTEMS.items()}
    figure, (row,) = gallery(rows | {"m = 0.001, ν = {}": data.each("rare")}, extra=1)
    snapshot(row[0], data["fiercest"], "patches, ν = 2.4")
    selection, replacement = np.linspace(0.05, 4, 20), np.linspace(0, 4, 20)
    table = [[c_of(nu, sigma) for sigma in selection] for nu in replacement]
    row[1].clabel(row[1].contour(selection, replacement, table, [0.845, 1.25, 1.75]))
    row[1].set(xlabel="σ", ylabel="ν", title="c")
    return figure


FIG4, FIG12, FIG13 = (f"szczesny14-fig{number}" for number in (4, 12, 13))
RECIPE = Recipe(
    title="The four phases in the PDE and in patches",
    choices=[
        "The runs go from a random start to t = 6000 (quick: 1500, too early to tell SA).",
        "L = 128 holds under two wavelengths, so each is repeated in a wide square of 384 (160).",
        "rps measure phase judges, in place of the eye. It is calibrated near the Hopf point.",
    ],
    simulations=simulations,
    claims=[
        *(
            Claim(FIG4, f"c at ν = {nu:g}", printed(c), partial(derived_c, nu))
            for nu, (c, _, _) in PUBLISHED.items()
        ),
        *(
            Claim(FIG4, f"Phase at ν = {nu:g}: {name}", Word(word), partial(phase, (key, nu)))
            for key, name in SYSTEMS.items()
            for nu, (_, word, _) in PUBLISHED.items()
        ),
        Claim(FIG12, "Phase at ν = 2.4: patches", Word("AI"), partial(phase, "fiercest")),
        *(
            Claim(
                FIG13, f"Phase at ν = {nu:g}, m = 0.001", Word(word), partial(phase, ("rare", nu))
            )
            for nu, (_, _, word) in PUBLISHED.items()
        ),
        Claim(
            FIG13,
            "Wavelength at ν = 0.6: m = 0.001 over m = 0.02",
            below(1, "shorter"),
            lambda data: ratio(
                wavelength(data["rare", 0.6]), wavelength(data["wide-patches", 0.6])
            ),
        ),
    ],
    draw=draw,
)

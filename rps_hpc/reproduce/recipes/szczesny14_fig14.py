from collections.abc import Iterator

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data
from rps_hpc.reproduce.drawing import GUIDE, panels, points
from rps_hpc.reproduce.fits import Curve, Line, difference, furthest, line, ratio
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.szczesny import SPIRAL_START, c_of, cgle, eta, pde, wavelength
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import alike, below, printed

HOPF = 1 / 24


def simulations(scale: Scale) -> Iterator[Run]:
    size, side, span = scale.pick((16, 16, 1), (64, 80, 400), (96, 110, 600))
    mutations = scale.pick((0.015, 0.03), (0.015, 0.02, 0.03), (0.015, 0.02, 0.025, 0.03, 0.035))
    for nu in scale.pick((0.3, 0.9), (0.3, 0.9), (0.3, 0.6, 0.9)):
        yield Run("cgle", nu, **cgle(2 * size, c_of(nu), 2 * span, domain=2 * side, start="spiral"))
        for m in mutations:
            keys = {"replacement": nu, "mutation": m, "start": "spiral"}
            yield Run("pde", nu, m, **pde(size, side / eta(m), round(span / eta(m) ** 2), **keys))


def rescaled(data: Data, nu: float) -> Curve:
    return {m: one.scaled(eta(m)) for m, one in data.curve(wavelength, "pde", nu).items()}


def lines(data: Data) -> dict[float, Line]:
    return {nu: line(rescaled(data, nu)) for nu in data.values("pde")}


def at_hopf(data: Data) -> Estimate:
    return furthest(
        ratio(fit.at(HOPF), wavelength(data["cgle", nu])) for nu, fit in lines(data).items()
    )


def without_mutation(data: Data) -> Estimate:
    first, *others = (fit.at(0) for fit in lines(data).values())
    return furthest(ratio(other, first) for other in others)


def draw(data: Data) -> Figure:
    figure, ((axes,),) = panels(1, 1, width=4.5)
    for at, (nu, fit) in enumerate(lines(data).items()):
        points(axes, rescaled(data, nu), f"ν = {nu}", color=f"C{at}", linestyle="")
        points(axes, {HOPF: wavelength(data["cgle", nu])}, color=f"C{at}", marker="s")
        axes.plot([0, HOPF], [fit.at(m).value for m in (0, HOPF)], **GUIDE)
    axes.set(xlabel="m", ylabel="ηλ", title="the PDE, and the CGLE at the Hopf point")
    return figure


ITEM = "szczesny14-fig14"
RECIPE = Recipe(
    title="The rescaled wavelength is linear in the rate of mutation",
    choices=[
        SPIRAL_START,
        "ν = 0.3, 0.6 and 0.9. In the CGLE's units, each run has a side of 110 and lasts 600. "
        "Quick scale has two ν and three m, a side of 80, and lasts 400.",
        "The CGLE's waves are the longest, so it has twice the side and the time.",
    ],
    simulations=simulations,
    claims=[
        Claim(
            ITEM,
            "Scatter about the line, over the mean, worst over ν",
            below(0.02, "linear"),
            lambda data: furthest(
                (ratio(Estimate(fit.scatter), fit.height) for fit in lines(data).values()), 0
            ),
        ),
        Claim(ITEM, "The line at the Hopf point over the CGLE, worst over ν", alike(), at_hopf),
        Claim(ITEM, "The line at m = 0 over that of ν = 0.3, worst", alike(), without_mutation),
        Claim(
            ITEM,
            "Slope at ν = 0.9 less that at ν = 0.3",
            below(0, "it falls"),
            lambda data: difference(lines(data)[0.9].slope, lines(data)[0.3].slope),
        ),
        Claim(
            ITEM,
            "λ from the line at ν = 0.3, m = 0.02",
            printed("71.4"),
            lambda data: lines(data)[0.3].at(0.02).scaled(1 / eta(0.02)),
        ),
    ],
    draw=draw,
)

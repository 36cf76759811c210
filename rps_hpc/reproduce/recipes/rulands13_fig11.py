from functools import partial

from rps_analysis import Estimate
from rps_hpc.reproduce import fits
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, Scale, Specs, SweepSpec
from rps_hpc.reproduce.recipes import rulands
from rps_hpc.reproduce.targets import above, count, printed

TITLE = "Landscapes from May-Leonard to Lotka-Volterra"
CHOICES = [
    "512 exact replicas at each of twelve values of s, cut off at t = 2e4 (quick: 4000).",
    rulands.ATTRACTORS,
]
SHARES = (0.0, 0.05, 0.1, 0.2, 0.3, 0.35, 0.4, 0.5, 0.7, 0.9, 0.95, 1.0)


def simulations(scale: Scale) -> Specs:
    size, until, replicas = scale.pick((8, 300, 64), (60, 4e3, 512), (60, 2e4, 512))
    keys = rulands.stacks(size, diffusion=3e-4, until=until, every=20, replicas=replicas)
    for s in scale.pick((0.0, 0.9, 1.0), SHARES, SHARES):
        yield SweepSpec("s", s, **keys, **rulands.mixed_rates(s))


def landscapes(data: Data) -> rulands.Landscapes:
    """Return the landscapes by s, which is 1 less the rate of selection."""
    found = rulands.landscapes(data, "selection", "s")
    return {round(1 - selection, 9): found[selection] for selection in reversed(found)}


def attractors(s: float, data: Data) -> Estimate:
    return Estimate(len(landscapes(data)[s].attractors))


def end_of(fewest: int, data: Data) -> Estimate:
    """Return the s at which there first are fewer attractors than this, or 1 if there never are."""
    counts = {s: len(one.attractors) for s, one in landscapes(data).items()}
    first = next((s for s, found in counts.items() if found < fewest), 1)
    last = max((s for s, found in counts.items() if found >= fewest and s <= first), default=0)
    return Estimate((first + last) / 2, (first - last) / 2)


def order_of_ends(data: Data) -> Estimate:
    both, last = end_of(2, data), end_of(1, data)
    if both.value > 0 and last.value < 1:
        return fits.difference(last, both)
    why = "One attractor stays at every s." if both.value > 0 else "At s = 0 there are not two."
    data.reasons.append(why)
    return fits.MISSING


def claims() -> Claims:
    text = "The s at which the last attractor goes, less that at which one of two does"
    yield Claim(text, above(0, "spirals go first"), order_of_ends)
    yield Claim("Attractors at s = 0.9", count(0), partial(attractors, 0.9))
    yield Claim("Attractors at s = 1", count(1), partial(attractors, 1.0))
    text = "The s at which the last goes; 1 if it stays"
    yield Claim(text, printed("0.32"), partial(end_of, 1), "rulands13-fig12")


def draw(data: Data, panels: Panels) -> None:
    grid = panels.grid(3, 5, width=2.7).ravel()
    for axes, (s, landscape) in zip(grid, landscapes(data).items(), strict=False):
        rulands.draw_manifold(axes, landscape, f"s = {s:g}")
    rulands.draw_landscapes(grid[-1], landscapes(data), "s")

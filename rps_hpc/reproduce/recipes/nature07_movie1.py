from collections.abc import Iterator
from functools import partial

from matplotlib.figure import Figure

from rps_analysis import Estimate
from rps_hpc.reproduce.data import Data, Outcome
from rps_hpc.reproduce.drawing import gallery
from rps_hpc.reproduce.recipe import Claim, Recipe
from rps_hpc.reproduce.recipes.reichenbach import AVERAGED, TWO_READINGS, lattice
from rps_hpc.reproduce.simulations import Run, Scale
from rps_hpc.reproduce.targets import above, count, printed

# Size and M of each movie, and what is said of it.
MOVIES = {1: (400, 3e-5), 2: (200, 3e-4)}
PUBLISHED = {
    1: {
        "wavelength": printed("0.21"),
        "velocity": printed("3.5e-3"),
        "vortices": above(10, "many"),
    },
    2: {"wavelength": printed("0.65"), "velocity": printed("1.1e-2"), "vortices": count(2)},
}
READINGS = {"4D": 1 / 4, "D": 1}


def simulations(scale: Scale) -> Iterator[Run]:
    for movie, (size, mobility) in MOVIES.items():
        runs = scale.pick(1, 2, 6) if movie == 1 else scale.pick(1, 8, 16)
        for reading, factor in READINGS.items():
            keys = lattice(
                scale.pick(32, size, size), mobility * factor, scale.pick(60, 1500, 4000)
            )
            for number in range(runs):
                yield Run(movie, reading, number, **keys)


def measured(movie: int, reading: str, what: str, data: Data) -> Estimate:
    of = Outcome.value if what == "vortices" else Outcome.in_sides
    return data.averaged(lambda outcome: of(outcome, what), movie, reading)


def draw(data: Data) -> Figure:
    return gallery({f"movie {movie}, M = {{}}": data.survivors(movie) for movie in MOVIES})[0]


RECIPE = Recipe(
    title="The two movies: many spirals, and one pair",
    choices=[
        TWO_READINGS,
        "M = 4D has the stated ε of 2.4 and 6; M = D has four times as much.",
        f"The movies are run 6 and 16 times (quick: 2 and 8). {AVERAGED}",
        "The runs end at t = 4000 (quick: 1500). rps movie makes a movie of each run's folder.",
    ],
    simulations=simulations,
    claims=[
        Claim(
            f"nature07-movie{movie}",
            f"{what.capitalize()}, with M = {reading}",
            target,
            partial(measured, movie, reading, what),
        )
        for movie, targets in PUBLISHED.items()
        for reading in READINGS
        for what, target in targets.items()
    ],
    draw=draw,
)

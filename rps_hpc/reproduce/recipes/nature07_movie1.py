from rps_hpc.reproduce.data import Measure
from rps_hpc.reproduce.measures import mean_of, mean_vortices
from rps_hpc.reproduce.recipe import Claim, Claims, Data, Panels, RunSpec, Scale, Specs
from rps_hpc.reproduce.recipes.reichenbach import TWO_READINGS, lattice, wavelength_in_sides
from rps_hpc.reproduce.targets import above, count, printed

TITLE = "The two movies: many spirals, and one pair"
CHOICES = [
    TWO_READINGS,
    "M = 4D has the stated ε of 2.4 and 6; M = D has four times as much.",
    "The movies are run 6 and 16 times (quick: 2 and 8). Values are means over the runs that keep "
    "three species and show what is measured.",
    "The runs end at t = 4000 (quick: 1500). rps movie makes a movie of each run's folder.",
]
# The size and M of each movie.
MOVIES = {1: (400, 3e-5), 2: (200, 3e-4)}
# D over M, for each reading of M.
READINGS = {"4D": 1 / 4, "D": 1}


def simulations(scale: Scale) -> Specs:
    until = scale.pick(60, 1500, 4000)
    for movie, (size, mobility) in MOVIES.items():
        runs = scale.pick(1, 2, 6) if movie == 1 else scale.pick(1, 8, 16)
        for reading, factor in READINGS.items():
            keys = lattice(scale.pick(32, size, size), mobility * factor, until)
            for number in range(runs):
                yield RunSpec(movie, reading, number, **keys)


def claims() -> Claims:
    measures: dict[str, Measure] = {
        "Wavelength": wavelength_in_sides,
        "Velocity": lambda run: run.in_sides("velocity"),
        "Vortices": mean_vortices,
    }
    for movie, targets in (
        (1, [printed("0.21"), printed("3.5e-3"), above(10, "many")]),
        (2, [printed("0.65"), printed("1.1e-2"), count(2)]),
    ):
        for reading in READINGS:
            for (name, measure), target in zip(measures.items(), targets, strict=True):
                ours = mean_of(measure, movie, reading)
                yield Claim(f"{name}, with M = {reading}", target, ours, f"nature07-movie{movie}")


def draw(data: Data, panels: Panels) -> None:
    panels.gallery({f"movie {movie}, M = {{}}": data.survivors(movie) for movie in MOVIES})

"""Every key of a run. A field of Config is at once a TOML key, a flag and a Python keyword."""

from dataclasses import dataclass, field, fields
from functools import cached_property
from typing import Any

from rps_hpc.config import reactions, tables, values
from rps_hpc.errors import BadInput
from rps_hpc.model.food_webs import REACTIONS, Matrix, cyclic, web_rules
from rps_hpc.model.movement import MOVEMENT_KEYS, Movement, movement_from
from rps_hpc.model.rules import MAX_SPECIES, Model, Rates, default_names
from rps_hpc.model.space import EDGES, GRIDS, Geometry

STOCHASTIC = ("lattice", "metapopulation")
SPECTRAL = ("pde", "spde", "cgle")
SPATIAL = (*STOCHASTIC, *SPECTRAL)
ENGINES = (*SPATIAL, "ode")
OF_SPECIES = (*STOCHASTIC, "pde", "spde", "ode")
# The first method of an engine is its default.
METHODS = dict.fromkeys(STOCHASTIC, ("split", "exact")) | dict.fromkeys(
    SPECTRAL, ("etd2", "etdrk4")
)
PATTERNS = ("random", "uniform", "stripes", "spiral", "cosine")
MAX_SIZE = 2**20
TERRAIN = ("habitat", *(f"{rate}_map" for rate in (*REACTIONS, "mobility")))
#: Keys that may name a file, and the words that do not.
PATH_KEYS = {"start": PATTERNS, "dominance": (), **dict.fromkeys(TERRAIN, ()), "habitat": ("disc",)}


@dataclass(frozen=True)
class Key:
    parse: values.Parser
    meaning: str
    engines: tuple[str, ...]
    #: Whether one value is itself a list.
    listed: bool = False


def key(
    parse: values.Parser, meaning: str, default: object = None, engines: tuple[str, ...] = ENGINES
) -> Any:
    return field(default=default, metadata={"key": Key(parse, meaning, engines)})


def list_key(parse: values.Parser, meaning: str, engines: tuple[str, ...] = OF_SPECIES) -> Any:
    return field(default=None, metadata={"key": Key(parse, meaning, engines, listed=True)})


def factors_key(rate: str, engines: tuple[str, ...] = OF_SPECIES) -> Any:
    return list_key(tables.per_species, f"a factor on {rate} for each species", engines)


def map_key(rate: str) -> Any:
    meaning = f"a .npy file or a grey image that scales {rate} from place to place"
    return key(values.name_or_path(), meaning, None, STOCHASTIC)


@dataclass(frozen=True, kw_only=True)
class Config:
    """The keys of one run. None, or an empty or zero default, means "not given"."""

    engine: str = key(values.one_of(*ENGINES), ", ".join(ENGINES), "lattice")
    method: str = key(
        values.one_of("split", "exact", "etd2", "etdrk4"),
        "split or exact (lattice, metapopulation); etd2 or etdrk4 (spectral)",
        "",
        SPATIAL,
    )
    size: int = key(values.whole(1, MAX_SIZE), "sites, patches or grid points per side", 0, SPATIAL)
    height: int | None = key(values.whole(1, MAX_SIZE), "rows of a rectangle", None, SPATIAL)
    depth: int | None = key(values.whole(1, MAX_SIZE), "layers of a box", None, SPATIAL)
    dimensions: int = key(values.whole(1, 3), "1, 2 or 3", 2, SPATIAL)
    grid: str = key(
        values.one_of(*GRIDS), "square, hexagonal or moore (8 neighbours)", "square", STOCHASTIC
    )
    edges: str = key(values.one_of(*EDGES), ", ".join(EDGES), "periodic", STOCHASTIC)
    habitat: str | None = key(
        values.name_or_path("disc"), "disc, a .npy file of 0 and 1, or an image", None, STOCHASTIC
    )
    capacity: int = key(values.whole(2, 65534), "slots per patch, K", 0, ("metapopulation",))
    pairing: str = key(
        values.one_of("any", "distinct"),
        "any (pair rates over K) or distinct (over K-1)",
        "any",
        ("metapopulation",),
    )

    selection: float = key(values.non_negative, "rate at which a species kills its prey", 1.0)
    reproduction: float = key(values.non_negative, "rate of birth into a vacancy", 1.0)
    replacement: float = key(values.non_negative, "rate at which a species replaces its prey", 0.0)
    mutation: float = key(values.non_negative, "rate of change to each other species", 0.0)

    death: float = key(values.non_negative, "rate at which an individual dies", 0.0, OF_SPECIES)

    species: int = key(values.whole(1, MAX_SPECIES), "their number", 3, OF_SPECIES)
    names: tuple[str, ...] | None = list_key(tables.parse_names, "of the species")
    reach: int = key(
        values.whole(1, MAX_SPECIES - 1), "each species preys on the next so many", 1, OF_SPECIES
    )
    dominance: Matrix | None = list_key(
        tables.parse_dominance, "who preys on whom: a matrix, or a CSV file"
    )
    rules: tuple[str, ...] | None = list_key(
        reactions.parse_rules, "reactions such as 'A + B -> A + 0 @ 1.5; A -> 0 @ 0.1'"
    )
    selection_factors: tuple[float, ...] | None = factors_key("selection")
    reproduction_factors: tuple[float, ...] | None = factors_key("reproduction")
    replacement_factors: tuple[float, ...] | None = factors_key("replacement")
    mutation_factors: tuple[float, ...] | None = factors_key("mutation")
    death_factors: tuple[float, ...] | None = factors_key("death")
    mobility_factors: tuple[float, ...] | None = factors_key("movement", OF_SPECIES[:-1])
    selection_map: str | None = map_key("selection")
    reproduction_map: str | None = map_key("reproduction")
    replacement_map: str | None = map_key("replacement")
    mutation_map: str | None = map_key("mutation")
    death_map: str | None = map_key("death")
    mobility_map: str | None = map_key("movement")

    exchange: float | None = key(
        values.non_negative, "movement: a bond swaps at half this rate", None, SPATIAL
    )
    delta: float | None = key(values.non_negative, "movement: exchange / 2", None, SPATIAL)
    diffusion: float | None = key(
        values.non_negative,
        "movement: D = exchange / (2 size^2), on the unit square",
        None,
        SPATIAL,
    )
    mobility: float | None = key(values.non_negative, "movement: M = 4 D", None, SPATIAL)
    delta_hopping: float | None = key(
        values.non_negative,
        "delta for swaps with a vacancy, where it differs",
        None,
        (*STOCHASTIC, "pde", "spde"),
    )

    domain: float | None = key(values.positive, "side of the domain", None, SPECTRAL)
    population: float | None = key(values.positive, "slots in the domain, N", None, ("spde",))
    noise: str = key(
        values.one_of("multiplicative", "frozen"),
        "multiplicative, or frozen at the fixed point",
        "multiplicative",
        ("spde",),
    )
    exchange_noise: bool = key(values.switch, "add the conserved noise of swaps", False, ("spde",))
    c: float | None = key(values.real, "the CGLE's c; else derived from the rates", None, ("cgle",))
    form: str = key(
        values.one_of("a", "b"), "a (Reichenbach's CGLE) or b (Szczesny's)", "b", ("cgle",)
    )
    balanced: bool = key(
        values.switch, "step growth with saturation, for a smaller error", False, ("cgle",)
    )
    dealias: bool = key(values.switch, "drop the modes that products alias", False, SPECTRAL)
    transpose: str = key(
        values.one_of("auto", "alltoall"),
        "auto (shared memory within a node) or alltoall",
        "auto",
        SPECTRAL,
    )
    transform: str = key(
        values.one_of("auto", "fftw"),
        "auto (the project's own transform where it fits the size) or fftw",
        "auto",
        SPECTRAL,
    )
    precision: str = key(values.one_of("double", "single"), "double or single", "double", SPECTRAL)

    start: str = key(
        values.name_or_path(*PATTERNS),
        f"{', '.join(PATTERNS)}, or a .npy file, an image or an earlier run",
        "random",
    )
    start_densities: tuple[float, ...] | None = list_key(
        tables.per_species, "of each species in a random, uniform or cosine start"
    )
    until: float | None = key(values.end_time, "end time; N means the number of slots")
    dt: float | None = key(values.positive, "time step; chosen for accuracy if not given")
    every: float | None = key(values.positive, "time between records of the series")
    snapshot_every: float | None = key(values.positive, "time between snapshots", None, SPATIAL)
    snapshot_stride: int = key(
        values.whole(1, MAX_SIZE), "store every n-th row and column of a snapshot", 1, SPATIAL
    )
    snapshot_precision: str = key(
        values.one_of("double", "single"), "single halves the snapshots", "double", SPECTRAL
    )
    compression: str = key(values.one_of("none", "gzip"), "none or gzip", "none", SPATIAL)
    checkpoint_every: float = key(
        values.wall_span, "wall-clock time between checkpoints: 600, 10m, 12:00:00", 600.0
    )
    walltime: float | None = key(values.wall_span, "stop with a checkpoint after this long")
    seed: int | None = key(values.whole(0, 2**64), "drawn, printed and stored if not given")

    @cached_property
    def model(self) -> Model:
        ones = (1.0,) * self.species
        rates = {
            name: [
                getattr(self, name) * factor for factor in getattr(self, f"{name}_factors") or ones
            ]
            for name in REACTIONS
        }
        web = web_rules(self.dominance or cyclic(self.species, self.reach), rates)
        own = reactions.numbered(self.rules or (), self.species_names)
        mobilities = self.mobility_factors if self.mobility_factors != ones else None
        return Model(species=self.species, rules=web + own, mobilities=mobilities or ())

    @property
    def species_names(self) -> tuple[str, ...]:
        return self.names or default_names(self.species)

    @property
    def is_papers_model(self) -> bool:
        """Whether `rates` says all there is to say of the species."""
        return self.model == self.rates.model

    @property
    def levels(self) -> tuple[float, ...]:
        """Each species' share of a random start. In an even cycle, that is its fixed point."""
        if self.start_densities:
            return self.start_densities
        if self.is_papers_model:
            return (self.rates.start_density,) * 3
        vacates = any(rule.after.count(0) > rule.before.count(0) for rule in self.model.rules)
        fills = any(0 in rule.before for rule in self.model.rules)
        vacancies = float(vacates or (fills and bool(self.rules)))
        if self.reproduction and not (self.rules or self.dominance or self.death):
            vacancies = self.reach * self.selection / self.reproduction
        return (1 / (self.species + vacancies),) * self.species

    @property
    def geometry(self) -> Geometry:
        """The rate equations have one point."""
        size = max(1, self.size)
        box = (self.depth or size, self.height or size, size)
        shape = (size, 1) if self.dimensions == 1 else box[-self.dimensions :]
        return Geometry(shape=shape, dimensions=self.dimensions, grid=self.grid, edges=self.edges)

    @property
    def terrain(self) -> dict[str, str]:
        """The habitat and the maps that are given, by key."""
        return {name: value for name in TERRAIN if (value := getattr(self, name))}

    @property
    def maps(self) -> list[str]:
        """The keys of the maps that are given."""
        return [name for name in self.terrain if name != "habitat"]

    @property
    def is_papers_system(self) -> bool:
        """The papers' species on the papers' torus, the same everywhere."""
        return self.is_papers_model and self.geometry.is_square_torus and not self.terrain

    @property
    def rates(self) -> Rates:
        return Rates(**{rate.name: getattr(self, rate.name) for rate in fields(Rates)})

    @property
    def side(self) -> float:
        """The side of the square, in the units of `delta`."""
        return self.domain or self.size

    @property
    def slots(self) -> float:
        """N, which `until = "N"` stands for."""
        if self.engine in STOCHASTIC:
            return float(self.geometry.sites * max(1, self.capacity))
        if self.population is None:
            raise BadInput(
                f"until = N counts slots, and engine = {self.engine} has none. Give a time."
            )
        return self.population

    @property
    def movement(self) -> Movement:
        """Movement in all four conventions; none for the rate equations."""
        for name in MOVEMENT_KEYS:
            if (value := getattr(self, name)) is not None:
                return movement_from(
                    name, value, self.side, self.delta_hopping, self.geometry.spread
                )
        return movement_from("delta", 0.0, 1.0)

    def settings(self) -> dict[str, Any]:
        """The keys that are set and that this engine takes: enough to rebuild this Config."""
        mine = (name for name, declared in KEYS.items() if self.engine in declared.engines)
        return {name: value for name in mine if (value := getattr(self, name)) is not None}


KEYS: dict[str, Key] = {declared.name: declared.metadata["key"] for declared in fields(Config)}

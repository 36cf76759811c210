"""Every key of a run. A field of Config is at once a TOML key, a flag and a Python keyword."""

from dataclasses import dataclass, field, fields
from typing import Any

from rps_hpc.config import values
from rps_hpc.errors import BadInput
from rps_hpc.model.movement import MOVEMENT_KEYS, Movement, movement_from
from rps_hpc.model.rules import Rates

STOCHASTIC = ("lattice", "metapopulation")
SPECTRAL = ("pde", "spde", "cgle")
SPATIAL = (*STOCHASTIC, *SPECTRAL)
ENGINES = (*SPATIAL, "ode")
# The first method of an engine is its default.
METHODS = dict.fromkeys(STOCHASTIC, ("split", "exact")) | dict.fromkeys(
    SPECTRAL, ("etd2", "etdrk4")
)
PATTERNS = ("random", "uniform", "stripes", "spiral", "cosine")
MAX_SIZE = 2**20


@dataclass(frozen=True)
class Key:
    parse: values.Parser
    meaning: str
    engines: tuple[str, ...]


def key(
    parse: values.Parser, meaning: str, default: object = None, engines: tuple[str, ...] = ENGINES
) -> Any:
    return field(default=default, metadata={"key": Key(parse, meaning, engines)})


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
            return float(self.size**2 * max(1, self.capacity))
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
                return movement_from(name, value, self.side, self.delta_hopping)
        return movement_from("delta", 0.0, 1.0)

    def settings(self) -> dict[str, object]:
        """The keys that are set and that this engine takes: enough to rebuild this Config."""
        mine = (name for name, declared in KEYS.items() if self.engine in declared.engines)
        return {name: value for name in mine if (value := getattr(self, name)) is not None}


KEYS: dict[str, Key] = {declared.name: declared.metadata["key"] for declared in fields(Config)}

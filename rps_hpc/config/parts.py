"""A run's flat keys, and the small frozen objects that they resolve to."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from rps_hpc.config.keys import KEYS
from rps_hpc.config.traits import Part
from rps_hpc.model.food_webs import cyclic, default_densities
from rps_hpc.model.method import Method
from rps_hpc.model.movement import MOVEMENT_KEYS, Movement, movement_from
from rps_hpc.model.rules import Rule, default_names, product_as_typed
from rps_hpc.model.setup import InitialCondition, Setup
from rps_hpc.model.space import Space
from rps_hpc.model.table import Model


@dataclass(frozen=True, kw_only=True)
class Output:
    """How long a system runs, and what of it is kept. The fields are the keys of those names."""

    until: float | None = None
    every: float | None = None
    snapshot_every: float | None = None
    snapshot_stride: int = 1
    snapshot_precision: str = "double"
    compression: str = "none"
    checkpoint_every: float
    walltime: float | None = None


class Config:
    """The keys of one run, which never change. Each is an attribute; None means "not given".

    Only the front end reads keys. The runtime takes `setup` and `output`, and an engine `setup`.
    """

    def __init__(
        self,
        *,
        start_at: tuple[float, ...] | None = None,
        warnings: tuple[str, ...] = (),
        **keys: Any,
    ) -> None:
        """`warnings` are about keys that are allowed, but may not mean what their user thinks."""
        self._keys = {name: keys.get(name, key.default) for name, key in KEYS.items()}
        self._start_at, self.warnings = start_at, warnings

    def __getattr__(self, name: str) -> Any:
        if name not in KEYS:
            raise AttributeError(name)
        return self._keys[name]

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Config) and self._keys == other._keys

    def __hash__(self) -> int:
        return hash(tuple(self._keys.values()))

    def __repr__(self) -> str:
        return f"Config({', '.join(f'{n}={value!r}' for n, value in self.settings().items())})"

    def starting_at(self, densities: Iterable[float]) -> "Config":
        """Return it with other default start densities: those that a stored run began with."""
        return self.replace(start_at=tuple(densities))

    def replace(self, **keys: Any) -> "Config":
        kept: dict[str, Any] = {"start_at": self._start_at, "warnings": self.warnings}
        config = Config(**kept | self._keys | keys)
        # A sweep changes the method or the seed of thousands of points, which share their table.
        of_table = any(name in KEYS and KEYS[name].part in ("model", "space") for name in keys)
        if "model" in vars(self) and not of_table:
            vars(config)["model"] = self.model
        return config

    def settings(self, *parts: Part) -> dict[str, Any]:
        """Return the keys that are set and that this engine takes, which rebuild this Config.

        With `parts`, return only the keys of those.
        """
        wanted = (name for name, key in KEYS.items() if not parts or key.part in parts)
        taken = (name for name in wanted if self._keys["engine"] in KEYS[name].engines)
        return {name: self._keys[name] for name in taken if self._keys[name] is not None}

    @cached_property
    def output(self) -> Output:
        return Output(**self.settings("output", "launch"))

    @cached_property
    def space(self) -> Space:
        keys = self.settings("space")
        maps = tuple((name, keys.pop(name)) for name in list(keys) if KEYS[name].scales)
        return Space(**keys, map_files=maps)

    @cached_property
    def movement(self) -> Movement:
        """Movement as it was typed, in all four conventions; none for the rate equations."""
        name = next((name for name in MOVEMENT_KEYS if self._keys[name] is not None), "delta")
        value, space = self._keys[name] or 0.0, self.space
        return movement_from(name, value, space.side, self.delta_hopping, space.spread)

    @cached_property
    def model(self) -> Model:
        rules = [*(self.rules or ()), *self._named_reactions()]
        names = self.names or default_names(self.species)
        return Model(rules, names=names, mobilities=self.mobility_factors or ())

    def _named_reactions(self) -> Iterator[Rule]:
        dominance = self.dominance or cyclic(self.species, self.reach)
        for name, key in KEYS.items():
            if key.reaction and (rate := self._keys[name]):
                factors = self._keys.get(f"{name}_factors") or (1.0,) * self.species
                scale = f"{name}_map" if self._keys.get(f"{name}_map") else None
                for rule in key.reaction.rules(rate, factors, dominance):
                    yield rule._replace(map=scale)

    @cached_property
    def setup(self) -> Setup:
        model, movement, options = self.model, self.movement, self.settings("method")
        if len(set(model.mobilities)) == 1:
            # A factor that all species share is only another way to type the movement.
            ways = {n: product_as_typed(v, model.mobilities[0]) for n, v in vars(movement).items()}
            model, movement = replace(model, mobilities=()), Movement(**ways)
        method = Method(
            engine=options.pop("engine"),
            name=options.pop("method", ""),
            dt=options.pop("dt", None),
            seed=options.pop("seed", 0),
            options=options,
        )
        initial = InitialCondition(
            start=self.start,
            densities=self.start_densities or self._start_at or default_densities(model),
            chosen=bool(self.start_densities),
        )
        return Setup(
            model=model, space=self.space, movement=movement, method=method, initial=initial
        )

"""The species of a run: their names, and whether they form a cycle of three."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from string import ascii_uppercase
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_analysis.errors import BadInput

_PAPERS_NAMES = ("rock", "scissors", "paper")
# The order parameter u weighs the species thus. Succession turns it anticlockwise.
WEIGHTS = math.sqrt(2 / 3) * np.exp(2j * np.pi / 3 * np.array([-1, 1, 0]))


@dataclass(frozen=True)
class Community:
    """The species of a run, in the order of its densities."""

    names: tuple[str, ...] = ("A", "B", "C")
    #: Whether they are three equal species in a cycle.
    cyclic: bool = True
    #: Whether each of those three preys on the previous one, and not on the next.
    mirrored: bool = False

    @classmethod
    def of(cls, model: Mapping[str, Any]) -> "Community":
        """Read the species from a model's stored properties, such as `Run.model`."""
        # The papers' model counts as a cycle even at rates at which nothing preys.
        directed = model["direction"] or model["papers_rates"]
        cyclic = bool(model["species"] == 3 and model["cyclic"] and directed)
        return cls(tuple(model["names"]), cyclic, cyclic and model["direction"] == -1)

    def __len__(self) -> int:
        return len(self.names)

    @property
    def is_named(self) -> bool:
        """Whether they have names other than A, B, C and so on."""
        return self.names != tuple(ascii_uppercase[: len(self)])

    def in_cycle_order(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return values (..., species) so ordered that each of a cycle preys on the next."""
        return values.take([1, 0, 2], axis=-1) if self.mirrored else values

    @property
    def weights(self) -> NDArray[Any]:
        """The weight of each of three species in the order parameter."""
        return self.in_cycle_order(WEIGHTS)

    @property
    def why_not_cycle(self) -> str | None:
        """How they differ from three equal species in a cycle."""
        if len(self) != 3:
            return f"has {len(self)} species"
        return None if self.cyclic else "has rates or rules of its own"

    # The released name.
    oddity = why_not_cycle

    def index(self, species: int | str) -> int:
        """Return the index from 0 of a name, in any case, or of a number from 1.

        Raises:
            BadInput: If there is no such species.
        """
        typed, lowered = "_".join(str(species).split()), [name.lower() for name in self.names]
        if typed in self.names:
            return self.names.index(typed)
        usual = _PAPERS_NAMES if self.cyclic and not (self.is_named or self.mirrored) else ()
        for names in (lowered, [str(number + 1) for number in range(len(self))], usual):
            if typed.lower() in names:
                return names.index(typed.lower())
        known = ", ".join(usual or self.names)
        raise BadInput(f"{species!r} is not a species. Use 1 to {len(self)}, or {known}.")

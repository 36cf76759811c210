"""The shape of space, and who neighbours whom."""

import math
from dataclasses import dataclass

GRIDS = ("square", "hexagonal", "moore")
EDGES = ("periodic", "reflecting", "absorbing")
#: A move of (z, y, x).
Offset = tuple[int, int, int]


@dataclass(frozen=True, kw_only=True)
class Geometry:
    """`shape` is that of an array: (y, x) or (z, y, x). A line is one column, (size, 1).

    On a hexagonal grid, odd rows lie half a site to the right, and neighbours are 1 apart.
    """

    shape: tuple[int, ...]
    dimensions: int = 2
    grid: str = "square"
    edges: str = "periodic"

    @property
    def axes(self) -> tuple[str, ...]:
        return ("z", "y", "x")[-len(self.shape) :]

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def is_square_torus(self) -> bool:
        """Whether it is the papers' space."""
        return self == Geometry(shape=(self.shape[-1],) * 2)

    def bonds(self, y: int) -> tuple[Offset, ...]:
        """Half of a site's neighbours, so that each bond is listed from one end."""
        if self.grid == "hexagonal":
            return (0, 0, 1), (0, 1, y % 2 - 1), (0, 1, y % 2)
        if self.grid == "moore":
            return (0, 0, 1), (0, 1, -1), (0, 1, 0), (0, 1, 1)
        return ((0, 1, 0), (0, 0, 1), (1, 0, 0))[: self.dimensions]

    @property
    def neighbours(self) -> int:
        return 2 * len(self.bonds(0))

    @property
    def spread(self) -> float:
        """δ/ε: the diffusion constant when a site starts one swap per unit time."""
        return (1.5 if self.grid == "moore" else 1.0) / self.dimensions

    def bond_rate(self, delta: float) -> float:
        """The rate of swaps across a bond that gives the diffusion constant `delta`."""
        return delta * {"square": 1, "hexagonal": 2 / 3, "moore": 1 / 3}[self.grid]

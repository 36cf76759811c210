"""The shape of space, who neighbours whom, and the environment."""

import math
from dataclasses import dataclass
from functools import cached_property

GRIDS = ("square", "hexagonal", "moore")
EDGES = ("periodic", "reflecting", "absorbing")
#: A move of (z, y, x).
Offset = tuple[int, int, int]


@dataclass(frozen=True, kw_only=True)
class Space:
    """Where a system lives. The fields are the keys of the same names; the default is one point.

    On a hexagonal grid, odd rows lie half a site to the right, and neighbours are 1 apart.
    """

    size: int = 1
    height: int | None = None
    depth: int | None = None
    dimensions: int = 2
    grid: str = "square"
    edges: str = "periodic"
    domain: float | None = None
    capacity: int = 1
    habitat: str | None = None
    #: The key and the file of each map that is given.
    map_files: tuple[tuple[str, str], ...] = ()

    @cached_property
    def shape(self) -> tuple[int, ...]:
        """The shape of an array of sites: (y, x) or (z, y, x). A line is one column, (size, 1)."""
        box = (self.depth or self.size, self.height or self.size, self.size)
        return (self.size, 1) if self.dimensions == 1 else box[-self.dimensions :]

    @property
    def side(self) -> float:
        """The side along x, in the units of `delta`."""
        return self.domain or self.size

    @property
    def maps(self) -> list[str]:
        """The keys of the maps that are given."""
        return [key for key, _ in self.map_files]

    @property
    def environment(self) -> dict[str, str]:
        """The habitat and the maps that are given, by key."""
        return ({"habitat": self.habitat} if self.habitat else {}) | dict(self.map_files)

    @property
    def axes(self) -> tuple[str, ...]:
        return ("z", "y", "x")[-len(self.shape) :]

    @property
    def sites(self) -> int:
        return math.prod(self.shape)

    @property
    def is_flat_torus(self) -> bool:
        """Whether it is a periodic rectangle, in which a site has four neighbours."""
        return (self.dimensions, self.grid, self.edges) == (2, "square", "periodic")

    @property
    def is_square_torus(self) -> bool:
        """Whether it has the shape of the papers' space."""
        return self.is_flat_torus and self.shape[0] == self.shape[1]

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

"""Any space as a torus with the axes (y, z, x). Edges that do not wrap are rows of walls."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.model.space import Space


def torus_shape(space: Space) -> tuple[int, int, int]:
    """Return the (y, z, x) shape with walls, which give an axis an even length and so no seam."""
    *layers, height, width = space.shape
    walled = 0 if space.edges == "periodic" else space.dimensions
    y, x, z = (
        length + 2 - length % 2 if axis < walled else length
        for axis, length in enumerate((height, width, *(layers or [1])))
    )
    return y, z, x


def as_torus(values: NDArray[Any], space: Space) -> NDArray[Any]:
    """Arrange a value for each site as the torus has them, with zeros for the walls."""
    box = values.swapaxes(0, 1) if values.ndim == 3 else values[:, None]
    return np.pad(box, [(0, n - own) for n, own in zip(torus_shape(space), box.shape, strict=True)])


def bond_offsets(space: Space) -> int:
    """Pack each bond in a byte: dx + 1, dy and dz, at two bits apiece. Odd rows begin at byte 4."""
    return sum(
        (x + 1 | y << 2 | z << 4) << 8 * (4 * row + bond)
        for row in (0, 1)
        for bond, (z, y, x) in enumerate(space.bonds(row))
    )

"""One state of a periodic square, read a band of rows at a time, be it in a file or in memory."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from rps_analysis.errors import BadInput

Array = NDArray[Any]
Kind = Literal["lattice", "densities", "complex", "scalar"]

#: Each preys on the next.
SPECIES = ("rock", "scissors", "paper")
BAND_POINTS = 2**19
# The order parameter u weighs the species thus. Succession turns it anticlockwise.
WEIGHTS = math.sqrt(2 / 3) * np.exp(2j * np.pi / 3 * np.array([-1, 1, 0]))
# Frames up to this size are analysed point by point.
_FULL_RESOLUTION = 2048


class Frame(ABC):
    """`size` × `size` points, `spacing` apart."""

    kind: Kind
    size: int
    spacing: float = 1.0
    #: What the stored densities are divided by.
    capacity: int = 1
    bytes_per_point: int

    @abstractmethod
    def rows(self, rows: slice) -> Array:
        """Stored values, shaped (y, x) or, for densities, (species, y, x)."""

    @property
    def side(self) -> float:
        return self.size * self.spacing

    @property
    def has_species(self) -> bool:
        return self.kind in ("lattice", "densities")

    @property
    def components(self) -> int:
        """The real fields in it: three densities, or a real and an imaginary part, or itself."""
        return 3 if self.has_species else 2 if self.kind == "complex" else 1

    @property
    def reduction(self) -> int:
        """Points per cell of the finest grid whose complex field is no larger than the frame."""
        factor = 1
        while factor**2 * self.bytes_per_point < 8 and self.size > factor * _FULL_RESOLUTION:
            factor *= 2
        return factor

    @property
    def cells(self) -> int:
        return -(-self.size // self.reduction)

    def component(self, band: Array, index: int) -> Array:
        if self.kind == "lattice":
            return band == index + 1
        if self.kind == "densities":
            return band[index] if self.capacity == 1 else band[index] / np.float32(self.capacity)
        return band.imag if index else band.real

    def all_components(self, band: Array) -> Array:
        return np.stack([self.component(band, index) for index in range(self.components)])

    def density(self, species: int | str) -> Array:
        """The field of one species: 1, 2, 3, or A, B, C, or rock, scissors, paper."""
        if not self.has_species:
            raise BadInput("This field has no species. Use its .state.")
        index = _species_index(species)
        return self.averaged(lambda band: self.component(band, index), self.size)

    def order_parameter(self, cells: int | None = None) -> Array:
        """u = (2s₃ - s₁ - s₂)/√6 + i(s₂ - s₁)/√2, or a complex field itself, by cell."""
        cells = cells or self.cells
        if not self.has_species:
            return self.averaged(lambda band: band.astype(np.complex64, copy=False), cells)
        weights = WEIGHTS.astype(np.complex64)
        return self.averaged(
            self.all_components, cells, lambda s: sum(map(np.multiply, weights, s))
        )

    def averaged(
        self,
        values: Callable[[Array], Array],
        cells: int,
        then: Callable[[Array], Any] = np.asarray,
    ) -> Array:
        """`then` of the means of `values` over cells × cells blocks, in single precision."""
        edges = np.arange(cells + 1) * self.size // cells
        step = max(1, BAND_POINTS * cells // self.size**2)
        result = None
        for first in range(0, cells, step):
            ys = edges[first : first + step + 1]
            means = then(_block_means(values(self.rows(slice(ys[0], ys[-1]))), ys - ys[0], edges))
            if result is None:
                result = np.empty((*means.shape[:-2], cells, cells), means.dtype)
            result[..., first : first + step, :] = means
        assert result is not None
        return result

    def bands(self, stride: int = 1) -> Iterator[Array]:
        """Every `stride`-th point of each axis, from the first row to the last."""
        height = stride * max(1, BAND_POINTS // self.size)
        for first in range(0, self.size, height):
            yield self.rows(slice(first, min(first + height, self.size), stride))[..., ::stride]


def _block_means(values: Array, ys: Array, xs: Array) -> Array:
    single = np.complex64 if np.iscomplexobj(values) else np.float32
    if len(xs) - 1 == values.shape[-1]:
        return values.astype(single, copy=False)
    # Summing slices of rows is several times faster than reduceat across them.
    rows = [values[..., ys[i] : ys[i + 1], :].sum(-2, dtype=single) for i in range(len(ys) - 1)]
    sums = np.add.reduceat(np.stack(rows, axis=-2), xs[:-1], axis=-1)
    return sums / np.outer(np.diff(ys), np.diff(xs)).astype(np.float32)


def _species_index(species: int | str) -> int:
    for names in ("123", "abc", SPECIES):
        if str(species).lower() in tuple(names):
            return tuple(names).index(str(species).lower())
    raise BadInput(f"{species!r} is not a species. Use 1, 2, 3, or {', '.join(SPECIES)}.")


def kind_of(shape: tuple[int, ...], dtype: np.dtype[Any]) -> Kind:
    square = len(shape) >= 2 and shape[-1] == shape[-2] > 0
    if square and len(shape) == 2 and dtype.kind in "uicfb":
        return "lattice" if dtype.kind in "ui" else "complex" if dtype.kind == "c" else "scalar"
    if square and shape[:-2] == (3,) and dtype.kind in "uif":
        return "densities"
    raise BadInput(
        f"An array of {dtype} with shape {shape} is not a frame. Give a square: labels 0 to 3, "
        "a real or a complex field, or densities shaped (3, y, x)."
    )


class ArrayFrame(Frame):
    def __init__(self, array: Array, spacing: float = 1.0) -> None:
        self.kind = kind_of(array.shape, array.dtype)
        self.size, self.spacing, self._array = array.shape[-1], spacing, array
        self.bytes_per_point = array.nbytes // self.size**2
        low, high = (0, 3) if self.kind == "lattice" else (-np.inf, np.inf)
        if not np.isfinite(array.sum()):
            raise BadInput("A frame holds NaN or infinite values. Give finite ones.")
        if array.dtype.kind in "ui" and not low <= array.min() <= array.max() <= high:
            raise BadInput("A frame of whole numbers must hold labels 0 to 3. Give floats else.")

    def rows(self, rows: slice) -> Array:
        return self._array[..., rows, :]

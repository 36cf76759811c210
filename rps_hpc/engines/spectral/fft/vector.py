"""The project's own Fourier transform. Each element of a vector is another row or column.

Decimation in frequency goes out and decimation in time comes back, both in place, so the
spectrum is never sorted: `order` tells where each mode lies.
"""

from collections.abc import Iterator
from typing import Any

import numpy as np

from rps_hpc.engines.spectral.fft.butterflies import forward_stage, inverse_stage
from rps_hpc.simd.floats import Indices, Reals, vector_length_of
from rps_hpc.simd.jit import inlined, kernel

# So many cells stay in the first cache through all their remaining stages.
_CACHED_CELLS = 200


def radices_of(size: int) -> list[int] | None:
    """Return the radices from the outermost stage in, or None for a prime factor above 5."""
    radices = []
    for prime in (5, 3):
        while size % prime == 0:
            radices.append(prime)
            size //= prime
    if size & (size - 1):
        return None
    eights, rest = divmod(size.bit_length() - 1, 3)
    if rest == 1 and eights:
        return radices + [8] * (eights - 1) + [16]
    radices += [8] * eights
    return [*radices, 2**rest] if rest else radices


class VectorTransform:
    """A Transform for sizes with no prime factor above 5."""

    def __init__(self, size: int, dtype: np.dtype[Any]) -> None:
        if (radices := radices_of(size)) is None:
            raise ValueError(f"{size} has a prime factor above 5.")
        self.order: Indices = np.zeros(1, np.int64)
        factors, self._places = [np.ones(1, complex)], {}
        for radix in reversed(radices):
            gap = len(self.order)
            self._places[gap] = 2 * sum(map(len, factors))
            turns = np.outer(range(gap), range(1, radix)).ravel() / (gap * radix)
            factors.append(np.exp(-2j * np.pi * turns))
            self.order = (np.arange(radix)[:, None] + radix * self.order).ravel()
        table = np.concatenate(factors)
        self._out, self._back = (z.view(float).astype(dtype) for z in (table, table.conj()))
        self._cell = 2 * vector_length_of(dtype)
        self._stages = np.array([*self._schedule(0, 1, size, radices)], np.int64).reshape(-1, 5)

    def _schedule(
        self, start: int, count: int, length: int, radices: list[int]
    ) -> Iterator[tuple[int, ...]]:
        """Yield the stages depth first, so that inner ones find their cells still in the cache."""
        if not radices:
            return
        radix, gap = radices[0], length // radices[0]
        yield start * self._cell, self._places[gap], count, gap, radix
        parts, together = count * radix, max(1, _CACHED_CELLS // gap)
        for part in range(0, parts, together):
            yield from self._schedule(
                start + part * gap, min(together, parts - part), gap, radices[1:]
            )

    def forward(self, lines: Reals, upcoming: Reals) -> None:
        _forward(lines, upcoming, self._stages, self._out)

    def inverse(self, lines: Reals, upcoming: Reals) -> None:
        _inverse(lines, upcoming, self._stages, self._back)


@inlined
def _plan(stages: Indices, s: int, start: int) -> tuple[int, ...]:
    return start + stages[s, 0], stages[s, 1], stages[s, 2], stages[s, 3], stages[s, 4]


@kernel
def _forward(lines: Reals, upcoming: Reals, stages: Indices, table: Reals) -> None:
    for line in range(len(lines)):
        start = fetched = line * lines.shape[1]
        for s in range(len(stages)):
            fetched = forward_stage(lines, table, upcoming, _plan(stages, s, start), fetched)


@kernel
def _inverse(lines: Reals, upcoming: Reals, stages: Indices, table: Reals) -> None:
    for line in range(len(lines)):
        start = fetched = line * lines.shape[1]
        for s in range(len(stages) - 1, -1, -1):
            fetched = inverse_stage(lines, table, upcoming, _plan(stages, s, start), fetched)

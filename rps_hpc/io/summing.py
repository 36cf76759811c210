"""The checksums of a snapshot, taken by a vector kernel as its rows go to the file."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_analysis.io.checksums import Sums, band_count, band_height, weights
from rps_hpc.parallel.fields import Field
from rps_hpc.simd.jit import inlined, kernel
from rps_hpc.simd.vector import BYTES, load, splat, sum_across, view

Bytes = NDArray[np.uint8]


@inlined
def _weighted_sum(data: Bytes, offset: int, by_word: Sums) -> np.uint64:
    """Sum bytes that lie so far into a band."""
    head = min(-offset % 8, len(data))
    tail, vectors = head + (len(data) - head) // BYTES * BYTES, splat(np.uint64(0))
    for at in range(head, tail, BYTES):
        vectors += view(load(data, at), np.uint64) * load(by_word, (offset + at) >> 3)
    total = np.uint64(sum_across(vectors))
    for start, stop in ((0, head), (tail, len(data))):
        for at in range(offset + start, offset + stop):
            total += (np.uint64(data[at - offset]) << np.uint64(8 * (at & 7))) * by_word[at >> 3]
    return total


@kernel
def add_rows(planes: Bytes, first: int, band_bytes: int, by_word: Sums, sums: Sums) -> None:
    """Add bytes that begin at the byte `first` of each plane to the sums of their bands."""
    stop = first + planes.shape[1]
    for plane in range(len(planes)):
        weight = by_word[plane] * by_word[plane] * by_word[plane]
        for band in range(first // band_bytes, (stop - 1) // band_bytes + 1):
            begin, end = max(first, band * band_bytes), min(stop, (band + 1) * band_bytes)
            offset = begin - band * band_bytes
            part = _weighted_sum(planes[plane, begin - first : end - first], offset, by_word)
            sums[band] += weight * part + np.uint64(plane == 0 and offset == 0)


def summing(frame: Field) -> tuple[Field, Sums]:
    """Return a Field that adds the rows that are read to this rank's share of the checksums."""
    layout = frame.layout
    row_bytes = layout.shape[-1] * layout.dtype.itemsize
    band_bytes = band_height(layout.shape, layout.dtype) * row_bytes
    sums = np.zeros(band_count(layout.shape, layout.dtype), np.uint64)

    def read(rows: range) -> NDArray[Any]:
        values = np.ascontiguousarray(frame.read(rows), layout.dtype)
        planes = values.view(np.uint8).reshape(-1, len(rows) * row_bytes)
        by_word = weights(max(len(planes), band_bytes // 8 + 1))
        add_rows(planes, rows.start * row_bytes, band_bytes, by_word, sums)
        return values

    return Field(layout, frame.rows, read), sums

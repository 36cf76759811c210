"""The checksums of the file format. The simulator has a faster twin of `band_sums`.

A checksum adds up 64-bit words, each times an odd number that depends on its place. Any change
within one word alters it, and so does nearly any other. It takes a fraction of the time of a CRC,
and the sums that ranks take of their own rows add up to that of the whole.
"""

import math
import os
import struct
import zlib
from collections.abc import Callable, Iterator
from functools import cache
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

Sums = NDArray[np.uint64]
#: A snapshot has a checksum for each band of rows of about this size.
BAND_BYTES = 2**18
#: In place of a band's checksum, in a snapshot that was stored without any.
UNCHECKED = 0
# A mark, the number of leading bytes that are covered, and their checksum.
_TRAILER, _MARK = struct.Struct("<8sQQ"), b"rps sum1"


@cache
def _weight_table(bits: int) -> Sums:
    """Scramble the numbers from 1 on, as SplitMix64 does, and make them odd."""
    x = np.arange(1, 2**bits + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
    x = (x ^ (x >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    x = (x ^ (x >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return (x ^ (x >> np.uint64(31))) | np.uint64(1)


def weights(count: int) -> Sums:
    """Return the weights of the first so many words."""
    return _weight_table((count - 1).bit_length())[:count]


def _weighted(words: Sums, first: int = 0) -> Any:
    """Sum along the last axis, whose first word has the place `first`."""
    return np.einsum("...i,i", words, weights(first + words.shape[-1])[first:])


def _sum_of(planes: NDArray[np.uint8], offset: int) -> int:
    """Return the checksum of bytes that lie so far into each of these planes."""
    before, after = offset % 8, -(offset + planes.shape[1]) % 8
    whole = np.pad(planes, ((0, 0), (before, after))) if before or after else planes
    return int(_outer_sum(_weighted(whole.view("<u8"), offset // 8)))


def _outer_sum(sums: Sums) -> Any:
    """Weigh sums by cubes. With the same weights, two words could trade places unseen."""
    return (sums * weights(len(sums)) ** 3).sum()


def band_height(shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    """Return the rows in a band of a snapshot of this shape."""
    return max(1, BAND_BYTES * shape[-2] // max(1, math.prod(shape) * dtype.itemsize))


def band_count(shape: tuple[int, ...], dtype: np.dtype[Any]) -> int:
    """Return the bands of a snapshot of this shape."""
    return -(-shape[-2] // band_height(shape, dtype))


def band_sums(values: NDArray[Any], top: int, height: int) -> Iterator[tuple[int, int]]:
    """Yield each band that the rows from `top` on reach into, with their share of its checksum.

    A band's first row adds 1, so that a band of zeros does not pass for UNCHECKED.
    """
    rows, row_bytes = values.shape[-2], values.shape[-1] * values.itemsize
    planes = np.ascontiguousarray(values).reshape(-1, rows * values.shape[-1]).view(np.uint8)
    for band in range(top // height, (top + rows - 1) // height + 1):
        first, stop = max(top, band * height), min(top + rows, (band + 1) * height)
        piece = planes[:, (first - top) * row_bytes : (stop - top) * row_bytes]
        offset = (first - band * height) * row_bytes
        yield band, (_sum_of(piece, offset) + (offset == 0)) % 2**64


def bands_agree(values: NDArray[Any], top: int, height: int, stored: Sums) -> bool:
    """Return whether whole bands, from the row `top` on, have their `stored` checksums."""
    return all(stored[band] in (UNCHECKED, found) for band, found in band_sums(values, top, height))


def row_checksum(rows: range, values: NDArray[Any]) -> int:
    """Return that of checkpoints: the rows' CRCs, each seeded by its row, so that a swap shows."""
    by_row = np.ascontiguousarray(np.moveaxis(values, -2, 0))
    return sum(zlib.crc32(by_row[at].data, row + 1) for at, row in enumerate(rows))


def trailer(read: Callable[[int], bytes | memoryview], covered: int) -> bytes:
    """Return the trailer for the first bytes of a file, which `read` gives in turn."""
    sizes = (min(BAND_BYTES, covered - at) for at in range(0, covered, BAND_BYTES))
    sums = [_sum_of(np.frombuffer(read(size), np.uint8)[None], 0) for size in sizes]
    return _TRAILER.pack(_MARK, covered, int(_outer_sum(np.array([covered, *sums], np.uint64))))


def _hdf5_length(file: BinaryIO) -> int:
    """Return where a file ends according to its superblock, of version 0 or of 2 and later."""
    file.seek(0)
    superblock = file.read(48).ljust(48, b"\0")
    return struct.unpack_from("<Q", superblock, 28 if superblock[8] else 40)[0]


def checked_by_trailer(file: BinaryIO) -> bool:
    """Return whether a file has a trailer. Raise ValueError if it does not fit the content.

    HDF5 ignores a trailer when it reads, and drops it when a user edits the file.
    """
    length = file.seek(0, os.SEEK_END) - _TRAILER.size
    file.seek(max(0, length))
    stored = file.read()
    if length < 0 or not (stored.startswith(_MARK) or length == _hdf5_length(file)):
        return False
    covered = _TRAILER.unpack(stored)[1]
    file.seek(0)
    if covered > length or trailer(file.read, covered) != stored:
        raise ValueError("it fails its checksum")
    return True

"""Images as starts. The top row of the image is row 0."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.fields import Layout
from rps_hpc.model.patterns import Densities, Pattern, pure

# Every rank decodes the whole image.
MAX_SIDE = 8192
# Black, red, blue, yellow; and white, the empty canvas of a paint program.
_COLOURS = np.array([(0, 0, 0), (255, 0, 0), (0, 0, 255), (255, 255, 0), (255, 255, 255)], np.int32)
_STATES = np.array([0, 1, 2, 3, 0])
_FAR = 190


def image_pattern(path: Path, size: int, *, one_per_site: bool) -> Pattern:
    """A lattice takes the nearest of its four colours; other engines take RGB as densities."""
    pixels = _pixels(path, size)
    if one_per_site:
        _refuse_other_colours(pixels)

    def densities(rows: range) -> Densities:
        block = pixels[rows.start : rows.stop]
        if one_per_site:
            return pure(_STATES[_squared_distances(block).argmin(-1)])
        shares = np.moveaxis(block, -1, 0) / 255
        return shares / np.maximum(1, shares.sum(0))

    return Pattern("image", densities)


def _pixels(path: Path, size: int) -> NDArray[np.uint8]:
    from PIL import Image, ImageOps

    too_large = f"images may be {MAX_SIDE} pixels wide at most. Give a .npy file."
    if size > MAX_SIDE:
        raise BadInput(f"size = {size}, but {too_large}")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            if image.size != (size, size):
                raise BadInput(
                    f"it is {image.width} × {image.height} pixels, but size = {size} needs "
                    f"{size} × {size}. Resize the image, or change the size."
                )
            drawn = ImageOps.exif_transpose(image).convert("RGBA")
    except Image.DecompressionBombError:
        raise BadInput(too_large) from None
    on_black = Image.new("RGB", drawn.size)
    on_black.paste(drawn, mask=drawn)
    return np.asarray(on_black)


def _squared_distances(pixels: NDArray[np.uint8]) -> NDArray[np.int32]:
    channels = pixels.astype(np.int32)
    return (channels**2).sum(-1, keepdims=True) - 2 * channels @ _COLOURS.T + (_COLOURS**2).sum(1)


def _refuse_other_colours(pixels: NDArray[np.uint8]) -> None:
    """Blurred edges pass, but not a species painted green."""
    side = len(pixels)
    strange = sum(
        int((_squared_distances(pixels[rows.start : rows.stop]).min(-1) > _FAR**2).sum())
        for rows in Layout((side, side), pixels.dtype).blocks(range(side))
    )
    if strange > side * side / 20:
        raise BadInput(
            f"{strange / side**2:.0%} of its pixels are far from every colour of a lattice. "
            "Paint the species red, blue and yellow, and vacancies black or white."
        )

"""Images as starts and as maps. The top row of the image is row 0."""

import warnings
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.initial.patterns import Densities, Pattern, pure

# Every rank decodes the whole image.
MAX_SIDE = 8192
# Black, red, blue, yellow; and white, the empty canvas of a paint program.
_COLOURS = np.array([(0, 0, 0), (255, 0, 0), (0, 0, 255), (255, 255, 0), (255, 255, 255)], np.int32)
_STATES = np.array([0, 1, 2, 3, 0])
_FAR = 190
_ORIENTATION = 0x0112
_BLOCK_PIXELS = 2**20


def image_pattern(path: Path, shape: tuple[int, ...], *, one_per_site: bool) -> Pattern:
    """A lattice takes the nearest of its four colours; other engines take RGB as densities."""
    pixels = _pixels(path, shape)
    if one_per_site:
        _refuse_other_colours(pixels)

    def densities(rows: range) -> Densities:
        block = pixels[rows.start : rows.stop]
        if one_per_site:
            return pure(_STATES[_squared_distances(block).argmin(-1)])
        shares = np.moveaxis(block, -1, 0) / 255
        return shares / np.maximum(1, shares.sum(0))

    return Pattern("image", densities)


def grey_levels(path: Path, shape: tuple[int, ...]) -> NDArray[np.float32]:
    """From 0 for black, or transparent, to 1 for white."""
    return _pixels(path, shape).sum(-1, dtype=np.float32) / np.float32(3 * 255)


def _pixels(path: Path, shape: tuple[int, ...]) -> NDArray[np.uint8]:
    from PIL import Image, ImageOps

    too_large = f"images may have {MAX_SIDE}² pixels at most. Give a .npy file."
    height, width = shape
    if height * width > MAX_SIDE**2:
        raise BadInput(f"there are {width} × {height} sites, but {too_large}")
    try:
        with warnings.catch_warnings(action="ignore"), Image.open(path) as image:
            # A photograph may be stored on its side.
            sideways = image.getexif().get(_ORIENTATION, 1) > 4
            if image.size != ((height, width) if sideways else (width, height)):
                raise BadInput(
                    f"it is {image.width} × {image.height} pixels, but there are "
                    f"{width} × {height} sites. Resize the image, or change the size."
                )
            upright = ImageOps.exif_transpose(image)
            if upright.mode.startswith("I;16"):
                # Converting would clip 16 bits of grey, not scale them.
                upright = Image.fromarray((np.asarray(upright) >> 8).astype(np.uint8))
            drawn = upright.convert("RGBA")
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
    height, width, _ = pixels.shape
    blocks = np.array_split(pixels, -(-height * width // _BLOCK_PIXELS))
    strange = sum(int((_squared_distances(block).min(-1) > _FAR**2).sum()) for block in blocks)
    if strange > height * width / 20:
        raise BadInput(
            f"{strange / height / width:.0%} of its pixels are far from every colour of a lattice. "
            "Paint the species red, blue and yellow, and vacancies black or white."
        )

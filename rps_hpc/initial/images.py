"""Decoding images. The top row of an image is row 0."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.initial.archives import decoding

# Every rank decodes the whole image.
MAX_SIDE = 8192
_TOO_LARGE = f"images may have {MAX_SIDE}² pixels at most. Give a .npy file."
_ORIENTATION = 0x0112


@dataclass(frozen=True, kw_only=True)
class Picture:
    #: Red, green and blue as (y, x, 3), over black. None for floats and 32-bit integers.
    pixels: NDArray[np.uint8] | None = None
    #: The numbers as they are stored, if the image has no colour.
    numbers: NDArray[Any] | None = None
    #: Each pixel's place in the palette, if there is one.
    indices: NDArray[np.uint8] | None = None
    is_lossy: bool = False


def read_picture(path: Path, plane: tuple[int, ...]) -> Picture | None:
    """Return None if the file is no image, and raise BadInput if it has not this shape."""
    from PIL import Image, ImageOps, UnidentifiedImageError

    with decoding("an image"):
        try:
            image = Image.open(path)
        except UnidentifiedImageError:
            return None
        except Image.DecompressionBombError:
            raise BadInput(_TOO_LARGE) from None
        with image:
            _refuse_other_size(image, plane)
            upright = ImageOps.exif_transpose(image)
            if plane[1] == 1 < upright.width:
                upright = upright.transpose(Image.Transpose.TRANSPOSE)
            return _decoded(upright, image.format)


def _refuse_other_size(image: Any, plane: tuple[int, ...]) -> None:
    height, width = plane
    if height * width > MAX_SIDE**2:
        raise BadInput(f"there are {width} × {height} sites, but {_TOO_LARGE}")
    # A photograph may be stored on its side, and a line may be drawn either way.
    size = image.size
    # Pillow turns a TIFF by itself.
    if sorted(size) == sorted(plane) and image.format != "TIFF":
        size = size[::-1] if image.getexif().get(_ORIENTATION, 1) > 4 else size
    if size != (width, height) and not (size == plane and width == 1):
        hint = "It seems transposed: turn" if size == plane else "Resize"
        raise BadInput(
            f"it is {size[0]} × {size[1]} pixels, but there are "
            f"{width} × {height} sites. {hint} the image, or change the size."
        )
    # A camera's JPEG has its preview as a second page.
    if image.format != "MPO" and getattr(image, "is_animated", False):
        raise BadInput(
            "it has several pages or frames, but must have one. Save the one that you mean, or "
            "the layers of a box as a .npy file."
        )


def _decoded(image: Any, kind: str | None) -> Picture:
    from PIL import Image

    if image.mode.startswith("I;16") or (image.mode, kind) == ("I", "PPM"):
        numbers = np.asarray(image).astype(np.uint16)
        grey = (numbers >> 8).astype(np.uint8)
        return Picture(pixels=np.broadcast_to(grey[..., None], (*grey.shape, 3)), numbers=numbers)
    if image.mode in ("I", "F"):
        return Picture(numbers=np.asarray(image))
    drawn = image.convert("RGBA")
    on_black = Image.new("RGB", drawn.size)
    on_black.paste(drawn, mask=drawn)
    pixels = np.asarray(on_black)
    return Picture(
        pixels=pixels,
        numbers=pixels[..., 0] if (pixels == pixels[..., :1]).all() else None,
        indices=np.asarray(image) if image.mode == "P" else None,
        is_lossy=kind in ("JPEG", "MPO", "WEBP", "AVIF"),
    )


def colour_codes(pixels: NDArray[Any]) -> NDArray[np.int32]:
    """Return each colour as one number, 0xRRGGBB."""
    codes = np.zeros(pixels.shape[:-1], np.int32)
    for channel in range(3):
        codes <<= 8
        codes |= pixels[..., channel]
    return codes


def channels_of(codes: Any) -> NDArray[np.int32]:
    """Undo `colour_codes`."""
    return np.asarray(codes, np.int32)[..., None] >> np.array([16, 8, 0], np.int32) & 255


def per_pixel(codes: NDArray[np.int32], colours: Any, values: NDArray[Any]) -> NDArray[Any]:
    """Return at each pixel the value that belongs to its colour."""
    table = np.zeros(2**24, values.dtype)
    table[colours] = values
    return table[codes]

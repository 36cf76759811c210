"""Images as habitats and as maps."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.initial.images import Picture, colour_codes, per_pixel
from rps_hpc.initial.notes import Notes

# These grow lighter all the way, so that nobody need ask which end is the high one.
_COLOUR_MAPS = ("viridis", "plasma", "inferno", "magma", "cividis")
# The most by which the channels of a grey may differ, after scanning or compression.
_TINT = 24
_DARK = 0.07


def habitat_of(picture: Picture) -> NDArray[Any]:
    """Light pixels are habitable. In a mask of 0 and one other value, that value is."""
    values: Any = picture.numbers
    if picture.pixels is not None:
        levels = _grey_levels(picture.pixels)
        if levels.max() >= 0.5:
            return levels >= 0.5
        values = levels if values is None else values
    if ((values == 0) | (values == values.max())).all() and values.min() == 0:
        return values > 0
    if picture.pixels is not None and values.min() != 1:
        raise BadInput(
            "it is dark all over, and is no mask of 0 and 1. Paint the habitat white, and the "
            "rest black."
        )
    return values


def map_of(picture: Picture, notes: Notes) -> NDArray[Any]:
    """Black is 0 and white is 1. Floats, 32-bit integers and masks of 0 and 1 stay as they are."""
    pixels, numbers = picture.pixels, picture.numbers
    if pixels is None or (numbers is not None and numbers.max() <= 1):
        return np.asarray(numbers)
    if numbers is None and np.ptp(pixels, axis=-1).max() > _TINT:
        return _from_colour_map(pixels, notes)
    levels = _grey_levels(pixels)
    if numbers is not None and not levels.any():
        raise BadInput(
            f"its values reach only {numbers.max()}, but white is 65535 in an image of 16 bits. "
            "Save it with 8 bits, or as floats from 0 to 1."
        )
    if levels.max() < _DARK:
        notes.warnings.append(
            f"is nearly black: it reaches {levels.max():.3g}, where white is 1. If its values "
            "are meant otherwise, save them as floats from 0 to 1."
        )
    return levels


def _grey_levels(pixels: NDArray[np.uint8]) -> NDArray[np.float32]:
    return pixels.sum(-1, dtype=np.float32) / np.float32(3 * 255)


def _from_colour_map(pixels: NDArray[np.uint8], notes: Notes) -> NDArray[np.float32]:
    from matplotlib import colormaps

    codes = colour_codes(pixels)
    used = np.unique(codes)
    for name in _COLOUR_MAPS:
        scale = colour_codes(colormaps[name](np.arange(256), bytes=True))
        if len(used) > 1 and np.isin(used, scale).all():
            notes.warnings.append(
                f"has the colours of matplotlib's {name}, read as 0 at the dark end and 1 at the "
                "light end. That is right if it was saved with vmin=0 and vmax=1; if not, save "
                "the numbers themselves."
            )
            return per_pixel(codes, scale, np.arange(256, dtype=np.uint8)) / np.float32(255)
    row, column = np.unravel_index(np.ptp(pixels, axis=-1).argmax(), codes.shape)
    raise BadInput(
        f"it has colours, such as {tuple(pixels[row, column].tolist())}, but a map must be grey: "
        "the values behind this colour map are not certain. Save the numbers as CSV or .npy, or "
        "the image with cmap='gray', vmin=0 and vmax=1."
    )

"""Images as starts: labels, painted species, or densities in red, green and blue."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.errors import BadInput
from rps_hpc.initial.blends import off_the_edges, unlike_surroundings
from rps_hpc.initial.colours import BLACK, PAPERS, SAFE, WHITE, YELLOW, Scheme, schemes_for
from rps_hpc.initial.images import Picture, colour_codes, per_pixel
from rps_hpc.initial.notes import Notes
from rps_hpc.initial.patterns import Densities, Pattern

_FEW_COLOURS = 16
# Shares of the pixels that may be blends: without a warning, and at all.
_SOME_BLENDS, _MOST_BLENDS = 0.1, 0.5


def density_pattern(picture: Picture, notes: Notes) -> Pattern | None:
    """Take red, green and blue as three densities. Return None if the image holds labels."""
    pixels, numbers = picture.pixels, picture.numbers
    if pixels is None or (numbers is not None and numbers.max() <= len(PAPERS)):
        return None
    colours = set(np.unique(colour_codes(pixels))[:_FEW_COLOURS].tolist()) - {BLACK, WHITE}
    if colours and colours <= set(SAFE[:3]):
        return None
    if YELLOW in colours and colours <= set(PAPERS[:3]):
        notes.warnings.append(
            "has the colours of a lattice, but here red, green and blue are densities, so yellow "
            "is half the first species and half the second. Paint the species red, green and blue."
        )
    notes.lines.append("is read as densities: red, green and blue are species 1, 2 and 3.")

    def densities(rows: range) -> Densities:
        shares = np.moveaxis(pixels[rows.start : rows.stop], -1, 0) / 255
        return shares / np.maximum(1, shares.sum(0))

    return Pattern("image", densities)


def labels_of(picture: Picture, species: int, notes: Notes) -> NDArray[Any]:
    """Return the species of each pixel, with 0 for a vacancy. The caller checks their range."""
    pixels, numbers, indices = picture.pixels, picture.numbers, picture.indices
    if numbers is not None and picture.is_lossy and 0 < numbers.max() <= 2 * species:
        raise BadInput("it holds labels, which this format's compression alters. Save it as PNG.")
    if pixels is None or (numbers is not None and numbers.max() <= species):
        return np.asarray(numbers)
    try:
        if numbers is not None and numbers.min() < 255:
            raise BadInput(
                f"it is grey, with values up to {numbers.max()}, but labels must be 0 (vacant) or "
                f"1 to {species}. Save the labels unscaled, or paint the species in colour."
            )
        return _painted(pixels, species, notes, is_lossy=picture.is_lossy)
    except BadInput:
        if indices is None or indices.max() > species or _first_is_painted(pixels, indices):
            raise
    notes.warnings.append(
        "has a palette whose colours are no species', so its indices are read as labels: 0 is "
        "vacant and 1 is the first species. If that is not meant, save it as RGB."
    )
    return indices


def _first_is_painted(pixels: NDArray[np.uint8], indices: NDArray[np.uint8]) -> bool:
    """Whether index 0 has a species' colour, or a later index that of the canvas."""
    scheme = Scheme(PAPERS[:4])
    nearest, is_shade = scheme.match(colour_codes(pixels[indices == 0][:1]))
    has_later_black = not pixels[indices > 0].any(-1).all()
    return has_later_black or bool((is_shade & (nearest % 5 > 0)).any())


def _painted(
    pixels: NDArray[np.uint8], species: int, notes: Notes, *, is_lossy: bool
) -> NDArray[np.uint8]:
    codes = colour_codes(pixels)
    colours, counts = np.unique(codes, return_counts=True)
    matches = {scheme: scheme.match(colours) for scheme in schemes_for(species)}
    scheme = max(matches, key=lambda scheme: counts[matches[scheme][1]].sum())
    nearest, is_shade = (per_pixel(codes, colours, values) for values in matches[scheme])
    strange = blends = ~is_shade
    if scheme.is_loose and 0 < blends.mean() <= _MOST_BLENDS:
        strange = unlike_surroundings(pixels, nearest, blends, is_lossy=is_lossy)
        if len(colours) <= _FEW_COLOURS and not is_lossy:
            strange |= off_the_edges(pixels, nearest, blends)
    if strange.any():
        raise _strange_colour(pixels, strange, scheme)
    notes.lines.append(f"is read by colour. In order, the species are {scheme.describe()}.")
    if blends.mean() > _SOME_BLENDS:
        notes.warnings.append(
            f"is blurred: {blends.mean():.0%} of its pixels lie between colours, and each takes "
            "the nearest. For an exact start, save it as PNG, without smoothing."
        )
    return nearest % np.uint8(len(scheme.colours) + 1)


def _strange_colour(pixels: NDArray[np.uint8], strange: NDArray[Any], scheme: Scheme) -> BadInput:
    row, column = np.unravel_index(strange.argmax(), strange.shape)
    return BadInput(
        f"{strange.sum()} of its pixels fit no species, such as the colour "
        f"{tuple(pixels[row, column].tolist())} in row {row}, column {column}. Paint the species "
        f"{scheme.describe()} and vacancies black or white, and save it as PNG; or give labels."
    )

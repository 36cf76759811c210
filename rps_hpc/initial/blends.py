"""Telling the blurred edges of a painting from colours that are no species' own."""

from itertools import product

import numpy as np
from numpy.typing import NDArray

Mask = NDArray[np.bool_]
# A blend reaches no further than its parts in any of these directions of colour space.
_DIRECTIONS = np.array(list(product((-1, 0, 1), repeat=3)), np.int16).T
_NOISE = 48
# From one pixel to the next, a wide blur changes a channel by this much at most.
_GENTLE = 80
_BLOCK = 2**18


def unlike_surroundings(
    pixels: NDArray[np.uint8], nearest: NDArray[np.uint8], odd: Mask, *, is_lossy: bool
) -> Mask:
    """Return those of the `odd` pixels that are no blend of the proper colours near them."""
    from scipy.ndimage import binary_erosion, maximum_filter

    window = 2 * max(6, max(odd.shape) // 50) + 1
    # Compression blurs hue more than brightness, which darkens or lightens an edge.
    canvas = _reach(np.array([(0, 0, 0), (255, 255, 255)], np.uint8))
    floor = canvas if is_lossy else np.full_like(canvas, -1000)
    # A wide blur can leave nothing of a thin part's own colour, so there any part will do.
    steps = _steps(pixels, odd)
    on_slope = (steps > 1) & ((steps <= _GENTLE) | is_lossy)
    parts = []
    for number in np.unique(nearest[~odd]):
        own = (nearest == number) & ~odd
        parts.append((maximum_filter(own, window)[odd] | on_slope, _reach(pixels[own])))
    colours, beyond = pixels[odd], np.zeros(odd.sum(), np.bool_)
    for at in range(0, len(colours), _BLOCK):
        block = slice(at, at + _BLOCK)
        limits = floor
        for is_near, reach in parts:
            limits = np.maximum(limits, np.where(is_near[block, None], reach, floor))
        beyond[block] = (colours[block] @ _DIRECTIONS > limits + _NOISE).any(-1)
    found, level = np.zeros_like(odd), np.zeros_like(odd)
    found[odd], level[odd] = beyond, steps <= 1
    # An even patch was painted so, whatever lies around it.
    return found | binary_erosion(level, np.ones((3, 3)))


def _steps(pixels: NDArray[np.uint8], odd: Mask) -> NDArray[np.int16]:
    """Return for each odd pixel the most by which a channel differs from a neighbour's."""
    padded = np.pad(pixels, ((1, 1), (1, 1), (0, 0)), "edge")
    own = pixels[odd].astype(np.int16)
    sides = (padded[:-2, 1:-1], padded[2:, 1:-1], padded[1:-1, :-2], padded[1:-1, 2:])
    return np.max([abs(side[odd] - own).max(-1) for side in sides], axis=0)


def _reach(colours: NDArray[np.uint8]) -> NDArray[np.int16]:
    sample = colours[:: len(colours) // _BLOCK + 1]
    return (sample @ _DIRECTIONS).max(0)


def off_the_edges(pixels: NDArray[np.uint8], nearest: NDArray[np.uint8], odd: Mask) -> Mask:
    """Return those of the `odd` pixels that lie on no blurred edge, in an image of few colours.

    Where every site has a colour of its own, any colour is a blend of some near it. So a pixel
    must lie between its very neighbours, and sharp edges must not be the rule.
    """
    sharp = np.count_nonzero(np.diff(nearest, axis=0)) + np.count_nonzero(np.diff(nearest, axis=1))
    if 20 * odd.sum() < sharp:
        return odd
    padded = np.pad(pixels, ((1, 1), (1, 1), (0, 0)), "edge")
    rows, columns = np.nonzero(odd)
    own, found = pixels[odd].astype(np.int32), odd.copy()
    for down, across in ((0, 1), (1, 0), (1, 1), (1, -1)):
        before = padded[rows + 1 - down, columns + 1 - across] - own
        after = padded[rows + 1 + down, columns + 1 + across] - own
        found[rows, columns] &= (before * after).sum(-1) >= 0
    return found

"""The sets of colours in which a start may be painted, and which species a colour means."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from rps_hpc.initial.images import channels_of

BLACK, WHITE = 0x000000, 0xFFFFFF
RED, GREEN, BLUE, YELLOW = 0xFF0000, 0x00B030, 0x0000FF, 0xFFFF00
# The colours of the analysis's pictures of a lattice. A test keeps the two alike.
PAPERS = (
    *(RED, BLUE, YELLOW, GREEN, 0xFF40FF, 0x00D8E8, 0xFF8C00, 0x7020A0, 0x8B4A18),
    *(0xFFA8B8, 0x007878, 0x90E880, 0x909090, 0x80A0FF, 0xA00048),
)
SAFE = (
    *(0xD55E00, 0x0072B2, 0xF0E442, 0x009E73, 0xCC79A7, 0x56B4E9, 0xE69F00, 0x332288),
    *(0x882255, 0xBBBBBB, 0x225522, 0x999933, 0xAA4499, 0x99DDCC, 0xFFAABB),
)
# Paint programs differ in what they call red. These are the hues of each, in degrees.
_HUES = {RED: (-15, 15), YELLOW: (45, 68), GREEN: (80, 160), BLUE: (200, 255)}
_WORDS = {RED: "red", YELLOW: "yellow", GREEN: "green", BLUE: "blue"}
_CLOSE, _VIVID, _DARK, _LIGHT = 24, 80, 64, 200


@dataclass(frozen=True)
class Scheme:
    """The colour of each species. Black is a vacancy, and so is the white of an empty canvas."""

    colours: tuple[int, ...]

    @property
    def is_loose(self) -> bool:
        """Whether its colours are so few that other shades and blends of them can be told apart."""
        return len(self.colours) <= 4

    def describe(self) -> str:
        words = (_WORDS.get(colour, f"#{colour:06x}") for colour in self.colours)
        return ", ".join(words)

    def match(self, codes: NDArray[np.int32]) -> tuple[NDArray[np.uint8], NDArray[np.bool_]]:
        """Return the nearest of black, the species and white, and whether it is a shade of that."""
        channels, known = channels_of(codes), (BLACK, *self.colours, WHITE)
        distances = np.stack([((channels - one) ** 2).sum(-1) for one in channels_of(known)])
        nearest = distances.argmin(0)
        is_shade = distances.min(0) <= _CLOSE**2
        for number, colour in enumerate(known if self.is_loose else ()):
            is_shade |= (nearest == number) & _is_shade(channels, colour)
        return nearest.astype(np.uint8), is_shade


def schemes_for(species: int) -> list[Scheme]:
    """Return the candidates, the preferred first. Red, green, blue is the order of channels."""
    primaries = [Scheme((RED, GREEN, BLUE)[:species])] if species in (2, 3) else []
    return [Scheme(PAPERS[:species]), *primaries, Scheme(SAFE[:species])]


def _is_shade(channels: NDArray[np.int32], colour: int) -> NDArray[np.bool_]:
    if colour == BLACK:
        return channels.max(-1) <= _DARK
    if colour == WHITE:
        return channels.min(-1) >= _LIGHT
    if colour not in _HUES:
        return np.zeros(len(channels), np.bool_)
    red, green, blue = channels.T
    hue = np.degrees(np.arctan2(3**0.5 * (green - blue), 2 * red - green - blue))
    low, high = _HUES[colour]
    return ((hue - low) % 360 <= high - low) & (np.ptp(channels, axis=-1) >= _VIVID)

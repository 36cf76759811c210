"""The papers' colours, and a set that stays distinct with any common colour blindness."""

from dataclasses import dataclass

from rps_analysis.errors import BadInput

Colours = tuple[str, str, str]


@dataclass(frozen=True, kw_only=True)
class Palette:
    """One colour for each species: on a lattice, as densities, and as lines on white."""

    sites: Colours
    densities: Colours
    lines: Colours
    #: matplotlib's names of colour maps.
    phase: str
    amplitude: str


PALETTES = {
    "papers": Palette(
        sites=("#ff0000", "#0000ff", "#ffff00"),
        densities=("#ff0000", "#00ff00", "#0000ff"),
        lines=("#d62020", "#2040d0", "#d9b300"),
        phase="hsv",
        amplitude="gray",
    ),
    # Okabe and Ito's vermilion, blue and yellow, which differ in lightness too.
    "safe": Palette(
        sites=("#d55e00", "#0072b2", "#f0e442"),
        densities=("#d55e00", "#0072b2", "#f0e442"),
        lines=("#d55e00", "#0072b2", "#c9bd1a"),
        phase="twilight",
        amplitude="cividis",
    ),
}


def palette(name: str) -> Palette:
    if name not in PALETTES:
        raise BadInput(f"{name!r} is not a set of colours. Use {' or '.join(PALETTES)}.")
    return PALETTES[name]

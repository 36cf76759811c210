"""The papers' colours, and a set that stays distinct with any common colour blindness."""

from dataclasses import dataclass, replace

from rps_analysis.errors import BadInput

Colours = tuple[str, ...]


@dataclass(frozen=True, kw_only=True)
class Palette:
    """One colour for each species: on a lattice, as densities, and as lines on white."""

    sites: Colours
    densities: Colours
    lines: Colours
    #: For the species after the third. They stand out from black, white and each other.
    further: Colours
    #: matplotlib's names of colour maps.
    phase: str
    amplitude: str


PALETTES = {
    "papers": Palette(
        sites=("#ff0000", "#0000ff", "#ffff00"),
        densities=("#ff0000", "#00ff00", "#0000ff"),
        lines=("#d62020", "#2040d0", "#d9b300"),
        further=(
            *("#00b030", "#ff40ff", "#00d8e8", "#ff8c00", "#7020a0", "#8b4a18"),
            *("#ffa8b8", "#007878", "#90e880", "#909090", "#80a0ff", "#a00048"),
        ),
        phase="hsv",
        amplitude="gray",
    ),
    # Okabe and Ito's vermilion, blue and yellow, which differ in lightness too.
    "safe": Palette(
        sites=("#d55e00", "#0072b2", "#f0e442"),
        densities=("#d55e00", "#0072b2", "#f0e442"),
        lines=("#d55e00", "#0072b2", "#c9bd1a"),
        # The rest of their seven, and then colours of Paul Tol's.
        further=(
            *("#009e73", "#cc79a7", "#56b4e9", "#e69f00", "#332288", "#882255"),
            *("#bbbbbb", "#225522", "#999933", "#aa4499", "#99ddcc", "#ffaabb"),
        ),
        phase="twilight",
        amplitude="cividis",
    ),
}


def palette(name: str, species: int = 3) -> Palette:
    if name not in PALETTES:
        raise BadInput(f"{name!r} is not a set of colours. Use {' or '.join(PALETTES)}.")
    chosen = PALETTES[name]
    if species == 3:
        return chosen
    sites, lines = ((first + chosen.further)[:species] for first in (chosen.sites, chosen.lines))
    return replace(chosen, sites=sites, densities=sites, lines=lines)

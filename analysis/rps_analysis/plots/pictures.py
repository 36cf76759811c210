"""A frame as pixels. A frame with more points than pixels is averaged, a band at a time."""

import io

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_rgb
from PIL import Image

from rps_analysis.frames import Array, ArrayFrame, Frame
from rps_analysis.plots.colours import palette


def picture(
    frame: Frame | Array,
    *,
    pixels: int = 1024,
    colours: str = "papers",
    enlarge: bool = False,
    amplitude: float | None = None,
) -> Array:
    """Bytes (y, x, RGB), at most `pixels` a side, with row 0 on top.

    A complex field shows its phase or, given the `amplitude` that is white, its modulus.
    With `enlarge`, each point of a small frame becomes a square of pixels.
    """
    frame = frame if isinstance(frame, Frame) else ArrayFrame(np.asarray(frame))
    cells, chosen = min(frame.size, pixels), palette(colours)
    if frame.has_species:
        names = chosen.sites if frame.kind == "lattice" else chosen.densities
        mix = np.array([to_rgb(name) for name in names], np.float32) * 255
        image = frame.averaged(frame.all_components, cells, lambda s: _mixed(s, mix))
        image = np.moveaxis(image, 0, -1)
    elif amplitude is None:
        turns = np.angle(frame.order_parameter(cells)) / (2 * np.pi) + 0.5
        image = colormaps[chosen.phase](turns, bytes=True)[..., :3]
    else:
        modulus = frame.averaged(np.abs, cells) / amplitude
        image = colormaps[chosen.amplitude](modulus, bytes=True)[..., :3]
    zoom = pixels // cells if enlarge else 1
    return image.repeat(zoom, axis=0).repeat(zoom, axis=1)


def _mixed(densities: Array, mix: Array) -> Array:
    return np.einsum("syx,sc->cyx", densities, mix).clip(0, 255).round().astype(np.uint8)


def encoded(image: Array, kind: str = "png") -> bytes:
    buffer = io.BytesIO()
    Image.fromarray(image).save(buffer, format=kind, quality=85)
    return buffer.getvalue()

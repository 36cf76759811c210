"""MP4 and GIF movies, encoded as the frames are read."""

import os
import subprocess
from collections.abc import Iterable, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO

import imageio_ffmpeg
import numpy as np
from PIL import GifImagePlugin, Image, ImageDraw, ImageFont

from rps_analysis.data.frames import Array, Frame, Frames, as_frames
from rps_analysis.data.mapping import Mapper, serially
from rps_analysis.errors import BadInput
from rps_analysis.plotting.colours import palette
from rps_analysis.plotting.figures import check_target, checked_format, written
from rps_analysis.plotting.pictures import picture

FORMATS = ("mp4", "gif")


def movie(
    frames: Frames,
    path: str | os.PathLike[str],
    *,
    fps: float = 12,
    pixels: int = 720,
    colours: str = "papers",
    clock: bool = True,
    mapper: Mapper = serially,
) -> Path:
    """Write a movie of the frames, holding only a few of them in memory at a time.

    Args:
        frames: Snapshots or arrays, in order of time.
        path: The file to write, ending in .mp4 or .gif.
        fps: Frames per second, from 0.1 to 60.
        pixels: The most pixels a side, from 16 to 4096.
        colours: "papers", or "safe" for colour-blind readers.
        clock: Whether snapshots show their time.
        mapper: A function like `map` that shares the frames out.

    Returns:
        The path of the movie.

    Raises:
        BadInput: If an argument is out of range, or the file cannot be written.
        NothingToMeasure: If there are no frames.
    """
    check_movie(Path(path), fps, pixels)
    images = stills(as_frames(frames), pixels=pixels, colours=colours, clock=clock, mapper=mapper)
    try:
        encode(images, Path(path), fps)
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror or error}") from None
    return Path(path)


def check_movie(path: Path, fps: float, pixels: int) -> None:
    if not 0.1 <= fps <= 60:
        raise BadInput(f"fps = {fps:g} is not allowed. Give 0.1 to 60.")
    if not 16 <= pixels <= 4096:
        raise BadInput(f"pixels = {pixels} is not allowed. Give 16 to 4096.")
    check_target(path, FORMATS)


def stills(
    frames: Sequence[Frame], *, pixels: int, colours: str, clock: bool, mapper: Mapper
) -> Iterable[Array]:
    palette(colours)
    return mapper(partial(_still, pixels=pixels, colours=colours, clock=clock), frames)


def _still(frame: Frame, pixels: int, colours: str, clock: bool) -> Array:
    pixels_of = picture(frame, pixels=pixels, colours=colours, enlarge=True)
    time = getattr(frame, "time", None)
    if not clock or time is None:
        return pixels_of
    image, height = Image.fromarray(pixels_of), max(10, max(pixels_of.shape) // 30)
    place, font = (height / 2, height / 3), ImageFont.load_default(height)
    ImageDraw.Draw(image).text(place, f"t = {time:g}", "white", font, stroke_width=2, stroke_fill=0)
    return np.asarray(image)


def encode(images: Iterable[Array], path: Path, fps: float) -> None:
    write = _write_mp4 if checked_format(path, FORMATS) == "mp4" else _write_gif
    with written(path) as draft:
        write(images, draft, fps)


def _write_mp4(images: Iterable[Array], path: Path, fps: float) -> None:
    rest = iter(images)
    first = _even(next(rest))
    height, width = first.shape[:2]
    source = f"-f rawvideo -pix_fmt rgb24 -s {width}x{height} -r {fps} -i -"
    options = f"-y -v error {source} -pix_fmt yuv420p -crf 18 -movflags +faststart".split()
    with TemporaryFile() as log:
        encoder = _started_ffmpeg([*options, str(path.absolute())], log)
        # If it has stopped reading, its status and its log tell why.
        with suppress(BrokenPipeError), encoder:
            for image in chain([first], map(_even, rest)):
                encoder.stdin.write(image.data)  # type: ignore[union-attr]
        log.seek(0)
        said = log.read().decode(errors="replace").strip().splitlines()
    if encoder.wait() or not (path.exists() and path.stat().st_size):
        cause = said[0] if said else f"it ended with status {encoder.returncode}, and wrote nothing"
        raise OSError(f"ffmpeg failed: {cause}. A .gif needs no ffmpeg.")


def _started_ffmpeg(arguments: list[str], log: IO[bytes]) -> "subprocess.Popen[bytes]":
    try:
        command = [imageio_ffmpeg.get_ffmpeg_exe(), *arguments]
        return subprocess.Popen(command, stdin=subprocess.PIPE, stdout=log, stderr=log)
    except (RuntimeError, OSError):
        raise OSError("there is no working ffmpeg. Install one, or write a .gif.") from None


def _even(image: Array) -> Array:
    """Players need an even size, so the last line may be repeated."""
    extra = [(0, count % 2) for count in image.shape[:2]]
    return np.ascontiguousarray(np.pad(image, [*extra, (0, 0)], mode="edge"))


def _write_gif(images: Iterable[Array], path: Path, fps: float) -> None:
    """Frame by frame: Pillow's and imageio's own writers hold the whole movie in memory."""
    with path.open("wb") as file:
        for number, pixels in enumerate(images):
            image = Image.fromarray(pixels).quantize(256, Image.Quantize.FASTOCTREE)
            if number == 0:
                file.writelines(GifImagePlugin.getheader(image.copy(), info={"loop": 0})[0])
            delay = max(20, round(100 / fps) * 10)
            file.writelines(GifImagePlugin.getdata(image, duration=delay, include_color_table=True))
        file.write(b";")

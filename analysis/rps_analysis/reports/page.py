"""What a report holds: the snapshots, the measurements beside theory, and the parameters."""

import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

from matplotlib.figure import Figure

from rps_analysis.data.frames import Frame
from rps_analysis.data.mapping import Mapper, serially
from rps_analysis.data.space import shape_of
from rps_analysis.ensembles import Sweep
from rps_analysis.errors import NothingToMeasure
from rps_analysis.io.index import PathLike
from rps_analysis.io.runs import Run
from rps_analysis.io.snapshots import sides
from rps_analysis.measuring.catalogue import OF_RUNS, OF_SWEEPS, measured, open_any
from rps_analysis.measuring.measurement import Measurement, plain
from rps_analysis.measuring.of_sweeps import Tables, cells
from rps_analysis.measuring.preconditions import unmet
from rps_analysis.measuring.window import Options, Window
from rps_analysis.plots.catalogue import figure_of
from rps_analysis.plotting.colours import palette
from rps_analysis.plotting.figures import check_target, new_figure, rendered, written
from rps_analysis.plotting.overview import draw_series, overview
from rps_analysis.plotting.pictures import encoded, picture
from rps_analysis.reports.markup import Markup, data_url, page, table, tag

FORMATS = ("html", "htm")
_FRAMES = 16
_MOST_SLIDES, _PIXELS = 100, 512
#: Each repeats a figure that another shows.
_REPEATS = ("correlation-length", "survival")
_ENDED = ("until", "frozen")


@dataclass(frozen=True, kw_only=True)
class Contents:
    source: Run | Sweep
    colours: str
    #: By observable: its outcome, or why there is none.
    found: dict[str, Measurement | Tables | str]
    #: The time and the image of some snapshots.
    slides: list[tuple[float, str]]


def report(
    source: Run | Sweep | PathLike,
    path: str | os.PathLike[str],
    *,
    after: float | None = None,
    before: float | None = None,
    frames: int | None = None,
    colours: str = "papers",
    mapper: Mapper = serially,
) -> Path:
    """Write the page. Measurements use at most `frames` snapshots (16), except those in time."""
    check_target(Path(path), FORMATS)
    options = Options(after=after, before=before, frames=frames, mapper=mapper)
    write(gather(open_any(source), options, colours), Path(path))
    return Path(path)


def gather(source: Run | Sweep, options: Options, colours: str) -> Contents:
    """All the work on frames, which may be shared out."""
    palette(colours)
    if isinstance(source, Sweep):
        names = [name for name in OF_SWEEPS if name not in _REPEATS]
        found = {name: _attempt(_of_sweep, name, source, options) for name in names}
        return Contents(source=source, colours=colours, found=found, slides=[])
    shown = source.snapshots[:0] if _is_line(source) else source.snapshots.thinned(_MOST_SLIDES)
    window = Window(source, replace(options, frames=options.frames or _FRAMES))
    images = list(options.mapper(partial(_slide, colours=colours), shown))
    found = {
        name: _attempt(measured, name, window)
        for name, entry in OF_RUNS.items()
        if name not in _REPEATS and not entry.unsupported_reason(source)
    }
    slides = list(zip(shown.times.tolist(), images, strict=True))
    return Contents(source=source, colours=colours, found=found, slides=slides)


def _is_line(run: Run) -> bool:
    return run.config.get("dimensions") == 1


def _of_sweep(name: str, sweep: Sweep, options: Options) -> Tables:
    return replace(OF_SWEEPS[name].measure(sweep, options), observable=name)


def _attempt(work: Any, *arguments: Any) -> Measurement | Tables | str:
    try:
        return work(*arguments)
    except NothingToMeasure as reason:
        return str(reason)


def _slide(frame: Frame, colours: str) -> str:
    image = picture(frame, pixels=_PIXELS, colours=colours)
    # Sites keep their exact colours. Smooth or averaged fields are several times smaller as JPEG.
    kind = (
        "png" if max(frame.space.shape) <= (_PIXELS if frame.kind == "lattice" else 128) else "jpeg"
    )
    return data_url(encoded(image, kind), f"image/{kind}")


def write(contents: Contents, path: Path) -> None:
    source = contents.source
    parts = (
        _sweep_page(contents, source) if isinstance(source, Sweep) else _run_page(contents, source)
    )
    text = page(f"{source.name}: rps report", tag("h1", source.name), *parts, *_settings(source))
    with written(path) as draft:
        draft.write_text(text, "utf-8", errors="replace")


def _run_page(contents: Contents, run: Run) -> Iterator[Markup]:
    size = f", {sides(shape_of(run.config))} points" if "size" in run.config else ""
    yield tag("p", f"Engine {run.engine}{size}, to t = {run.series['time'].max(initial=0):g}.")
    if run.stop_reason not in _ENDED:
        yield tag("p", f"This run has not reached its end: {run.stop_reason}.", class_="warning")
    series = new_figure(5.2, 4.6)
    draw_series(series.subplots(), run, contents.colours)
    opening = [*_slider(contents.slides), tag("div", _image(series, "The series in time"))]
    if _is_line(run) and run.snapshots:
        history = overview(run, colours=contents.colours, series=False)
        opening.insert(0, tag("div", _image(history, "The line in space and time")))
    yield tag("div", *opening, class_="columns")
    if run.config.get("dimensions") == 3:
        yield tag("p", "The slices are the middle ones across z, y and x.", class_="note")
    yield tag("h2", "Measurements beside theory")
    rows = (
        _summary(name, found) for name, found in contents.found.items() if not OF_RUNS[name].whole
    )
    yield tag("div", table(rows, ("observable", "measured", "theory")), id="summary")
    yield tag("p", "Each ± covers the truth 68% of the time.", class_="note")
    yield tag("h2", "In detail")
    sections = (_section(name, found, contents) for name, found in contents.found.items())
    yield tag("div", *sections, class_="columns")
    reasons = ((name, unmet(entry.needs, run)) for name, entry in OF_RUNS.items())
    if left_out := [(name, f"It needs {why.partition('. ')[0]}.") for name, why in reasons if why]:
        yield from (tag("h2", "Not for this run"), table(left_out))


def _slider(slides: list[tuple[float, str]]) -> Iterator[Markup]:
    if not slides:
        return
    last, labels = len(slides) - 1, [f"t = {time:g}" for time, _ in slides]
    images = (
        tag("img", src=url, alt=f"The snapshot at {label}", data_label=label, **hidden)
        for at, ((_, url), label) in enumerate(zip(slides, labels, strict=True))
        for hidden in [{"hidden": ""} if at < last else {}]
    )
    controls = (
        tag("button", "Play", id="play", type="button"),
        tag("input", id="time", type="range", min=0, max=last, value=last, aria_label="Time"),
        tag("output", labels[-1], id="clock", for_="time"),
    )
    yield tag("div", tag("div", *images, id="snapshots"), tag("div", *controls, class_="controls"))


def _summary(name: str, found: Measurement | Tables | str) -> tuple[str, ...]:
    link = tag("a", name, href=f"#{name}")
    if not isinstance(found, Measurement):
        return link, tag("span", f"Not measured. {found}", class_="note"), ""
    key, first = next(iter(found.quantities.items()))
    named = "" if key == name.replace("-", "_") else f"{key.replace('_', ' ')}: "
    theory = "; ".join(f"{key} = {plain(value)}" for key, value in found.theory.items())
    return link, named + found.shown(first), theory


def _sweep_page(contents: Contents, sweep: Sweep) -> Iterator[Markup]:
    over = f" over {', '.join(sweep.swept)}" if sweep.swept else ""
    count = len(sweep.replicas["batch"])
    yield tag("p", f"A sweep{over}: {len(sweep.points)} points, {count} replicas.")
    yield from (tag("p", note, class_="warning") for note in sweep.notes)
    yield tag("h2", "Measurements")
    yield from (_section(name, found, contents) for name, found in contents.found.items())


def _section(name: str, found: Measurement | Tables | str, contents: Contents) -> Markup:
    summary = (OF_SWEEPS[name] if isinstance(contents.source, Sweep) else OF_RUNS[name]).summary
    heading = tag("h3", name, tag("span", f" · {summary}", class_="note"))
    if isinstance(found, str):
        return tag("section", heading, tag("p", f"Not measured. {found}"), id=name)
    image = _image(figure_of(found, contents.source, contents.colours), f"The figure of {name}")
    notes = [*found.notes, *([found.extent] if isinstance(found, Measurement) else [])]
    remarks = (tag("p", note, class_="note") for note in notes)
    return tag("section", heading, image, *_numbers(found), *remarks, id=name)


def _numbers(found: Measurement | Tables) -> Iterator[Markup]:
    if isinstance(found, Measurement):
        yield table((name, found.shown(one)) for name, one in found.quantities.items())
        return
    for title, rows in found.tables.items():
        if rows:
            heading, *body = cells(rows)
            yield from (tag("p", f"{title}:"), table(body, heading))


def _image(figure: Figure, description: str) -> Markup:
    source, width = data_url(rendered(figure, "png", 130), "image/png"), figure.get_figwidth()
    return tag("img", src=source, alt=description, width=round(100 * width))


def _settings(source: Run | Sweep) -> Iterator[Markup]:
    groups: dict[str, Mapping[str, Any]] = {"Keys": source.config}
    if isinstance(source, Run):
        theory = {name: value for name, value in source.theory.items() if name != "cgle"}
        groups |= {"Predictions": theory, "Derived values": source.derived}
    groups["Provenance"] = source.versions | {"stop_reason": source.stop_reason}
    yield tag("h2", "Parameters")
    sections = (
        tag(
            "section",
            tag("h3", title),
            table((k, plain(v)) for k, v in known.items() if v is not None),
        )
        for title, known in groups.items()
        if known
    )
    yield tag("div", *sections, class_="columns", id="parameters")

"""How long coexistence lasts."""

from dataclasses import asdict, dataclass, field
from functools import cached_property

import numpy as np

from rps_analysis.ensembles.curves import Curve, choose_axis, curves_along
from rps_analysis.ensembles.tables import Row, place_of, row_of
from rps_analysis.io.sweeps import Point, Sweep, counted_points
from rps_analysis.stats.batches import share
from rps_analysis.stats.censoring import moments

_MOST_TIMES = 200


@dataclass(frozen=True, kw_only=True)
class Lifetimes:
    event: str
    level: float
    along: str | None
    #: By point: its keys, end, resolution, replicas, censored, mean, error, low, high, cv,
    #: cv_error, restricted_mean, restricted_error, median.
    points: list[Row]
    notes: list[str]
    curves: list[Curve] = field(repr=False)
    sources: list[Point] = field(repr=False)

    @cached_property
    def survival(self) -> list[Row]:
        """By point and time: its keys, time, survival, low, high."""
        return [
            place_of(point, self.along) | row
            for point in self.sources
            for row in survival_of(point, self.event, self.level)
        ]

    def as_dict(self) -> Row:
        """With "value" and "error", the mean's, where there is one point."""
        only = self.points[0] if len(self.points) == 1 else None
        head = {"value": only["mean"], "error": only["error"]} if only else {}
        names = ("event", "level", "along", "points", "survival", "notes")
        return head | {name: getattr(self, name) for name in names}


def lifetime(
    sweep: Sweep, *, event: str = "fixation", along: str | None = None, level: float = 0.95
) -> Lifetimes:
    """The time until one species is left or, with event="first_extinction", until one is lost.

    Replicas that were cut off at their end are censored: see `censoring.moments`.
    """
    points = counted_points(sweep, event, level)
    axis = choose_axis(points, along)
    rows = [place_of(point, axis) | _summary(point, event, level) for point in points]
    notes = sweep.notes
    if guessed := sum(row["censored"] > 0 and row["mean"] is not None for row in rows):
        notes.append(
            f"At {guessed} of {len(rows)} points some replicas outlived until. The mean and cv "
            "there assume that they go on dying at the late rate; restricted_mean assumes nothing."
        )
    if unknown := sum(row["mean"] is None for row in rows):
        notes.append(
            f"At {unknown} of {len(rows)} points too few replicas died to tell the mean, "
            "which is at least restricted_mean. Give a later until."
        )
    curves = curves_along(points, axis)
    return Lifetimes(
        event=event,
        level=level,
        along=axis,
        points=rows,
        notes=notes,
        curves=curves,
        sources=points,
    )


def _summary(point: Point, event: str, level: float) -> Row:
    # An event is recorded at the end of the interval in which it came.
    times = np.maximum(point.replicas[event] - point.resolution / 2, 0)
    batches, alive = point.replicas["batch"], np.isnan(times)
    found = moments(times, point.end, batches, level=level, correlated=point.correlated)
    return row_of(
        end=point.end,
        resolution=point.resolution,
        replicas=len(point),
        censored=int(alive.sum()),
        **asdict(found),
        # Sorting puts the survivors last, so this is NaN unless half have died.
        median=float(np.sort(times)[(len(times) - 1) // 2]),
    )


def survival_of(point: Point, event: str, level: float) -> list[Row]:
    """All are cut off at one time, so Kaplan and Meier's curve is the share still alive."""
    times, batches = point.replicas[event], point.replicas["batch"]
    deaths = np.unique(times[~np.isnan(times)])
    if len(deaths) > _MOST_TIMES:
        deaths = deaths[np.linspace(0, len(deaths) - 1, _MOST_TIMES).round().astype(int)]
    rows = []
    for time in np.unique([0, *deaths, *[point.end] * bool(np.isnan(times).any())]).tolist():
        alive = share(~(times <= time), batches, level=level, correlated=point.correlated)
        rows.append({"time": time, "survival": alive.value, "low": alive.low, "high": alive.high})
    return rows

"""The chance that coexistence is lost by a given time, and where that chance is one half."""

from dataclasses import dataclass, field

import numpy as np

from rps_analysis.ensembles.curves import (
    Curve,
    choose_axis,
    curves_along,
    halfway,
    is_logarithmic,
)
from rps_analysis.ensembles.tables import Row, place_of, row_of
from rps_analysis.errors import BadInput
from rps_analysis.io.sweeps import Point, Sweep, counted_points
from rps_analysis.stats.batches import Share, share


@dataclass(frozen=True, kw_only=True)
class Extinction:
    event: str
    level: float
    along: str | None
    #: By point: its keys, time, replicas, extinct, probability, error, low, high, wins_1 and so on.
    points: list[Row]
    #: By curve: its keys, and the value of `along` where the probability is 1/2, with its error.
    halfway: list[Row]
    notes: list[str]
    curves: list[Curve] = field(repr=False)

    def as_dict(self) -> Row:
        """With "value" and "error" where there is one answer: one point's, or one curve's."""
        head = {}
        if len(self.points) == 1:
            head = {"value": self.points[0]["probability"], "error": self.points[0]["error"]}
        elif len(self.halfway) == 1:
            head = {name: self.halfway[0][name] for name in ("value", "error")}
        return head | {name: value for name, value in vars(self).items() if name != "curves"}


def extinction(
    sweep: Sweep,
    *,
    event: str = "fixation",
    time: float | None = None,
    along: str | None = None,
    level: float = 0.95,
) -> Extinction:
    """The share of replicas with one species left by `time`, which is by default their end.

    With event="first_extinction", the share that have lost any. Intervals are Wilson's, widened
    where batches disagree.
    """
    points = counted_points(sweep, event, level)
    if time is not None and not 0 <= time <= (end := min(point.end for point in points)):
        raise BadInput(f"time = {time:g} lies outside the replicas' span. Give 0 to {end:g}.")
    axis = choose_axis(points, along)
    species = max(point.species for point in points)
    counted = [
        _count(point, event, point.end if time is None else time, level, species)
        for point in points
    ]
    curves = curves_along(points, axis)
    crossings = [_halfway(curve, axis or "", [s for _, s in counted]) for curve in curves]
    notes = sweep.notes
    if flat := sum(row["value"] is None for row in crossings):
        notes.append(f"{flat} of {len(curves)} curves do not pass 1/2 in this range of {axis}.")
    rows = [place_of(point, axis) | row for point, (row, _) in zip(points, counted, strict=True)]
    return Extinction(
        event=event,
        level=level,
        along=axis,
        points=rows,
        halfway=crossings,
        notes=notes,
        curves=curves,
    )


def _count(point: Point, event: str, time: float, level: float, species: int) -> tuple[Row, Share]:
    table = point.replicas
    hits = table[event] <= time
    found = share(hits, table["batch"], level=level, correlated=point.correlated)
    wins = np.bincount(table["winner"][table["fixation"] <= time], minlength=species + 1)
    row = row_of(
        time=time,
        replicas=len(point),
        extinct=int(hits.sum()),
        probability=found.value,
        error=found.error,
        low=found.low,
        high=found.high,
    )
    return row | {f"wins_{winner}": int(wins[winner]) for winner in range(1, species + 1)}, found


def _halfway(curve: Curve, axis: str, shares: list[Share]) -> Row:
    values, effective_size = np.array(
        [(shares[at].value, shares[at].effective_size) for at in curve.members]
    ).T
    log = is_logarithmic(axis, curve.places)
    value, error = halfway(np.array(curve.places, float), values, effective_size, log=log)
    return curve.keys | row_of(value=value, error=error)

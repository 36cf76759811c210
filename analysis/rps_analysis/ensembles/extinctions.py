"""The chance that coexistence is lost by a given time, and where that chance is one half."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from rps_analysis.ensembles.curves import (
    EVENTS,
    Curve,
    Curves,
    choose_axis,
    counted_points,
    curves_along,
    halfway,
    is_logarithmic,
    place_of,
)
from rps_analysis.ensembles.plots import columns_along, label_axes, small_legend, styled_curves
from rps_analysis.errors import BadInput
from rps_analysis.io.sweeps import Point, Sweep
from rps_analysis.measuring.registry import sweep_observable
from rps_analysis.measuring.tables import Row, Tables, row_of
from rps_analysis.plotting.figures import THEORY_STYLE, label_of
from rps_analysis.stats.batches import Share, share

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RATES = ("selection", "reproduction", "replacement")


@dataclass(frozen=True, kw_only=True)
class Extinction(Curves):
    """The result of `extinction`. In its rows, None stands for what the data cannot tell.

    Attributes:
        event, level, along: What was asked for.
        points: For each point: its keys, time, replicas, extinct, probability, error, low, high,
            and the replicas that each species won, as wins_1 and so on.
        halfway: For each curve: its keys, and the value of `along` at which the probability is
            one half, with its error.
        notes: Sentences that a reader of the numbers must see.
    """

    halfway: list[Row]

    def as_dict(self) -> Row:
        """Return it ready for JSON, with "value" and "error" if it has one point or one curve."""
        head = {}
        if len(self.points) == 1:
            head = {"value": self.points[0]["probability"], "error": self.points[0]["error"]}
        elif len(self.halfway) == 1:
            head = {name: self.halfway[0][name] for name in ("value", "error")}
        names = ("event", "level", "along", "points", "halfway", "notes")
        return head | {name: getattr(self, name) for name in names}


def extinction(
    sweep: Sweep,
    *,
    event: str = "fixation",
    time: float | None = None,
    along: str | None = None,
    level: float = 0.95,
) -> Extinction:
    """Estimate the probability that coexistence is lost by a given time, at each point.

    The intervals are Wilson's, widened where the batches of replicas disagree.

    Args:
        sweep: A sweep of the lattice or the metapopulation.
        event: "fixation" for one species left, or "first_extinction" for any species lost.
        time: The time by which the event counts. The default is each point's end.
        along: The swept key along which curves run. The default is the mobility if movement
            is swept, and else the number with the most values.
        level: The probability with which the intervals cover the truth.

    Returns:
        The probabilities, and where each curve passes one half.

    Raises:
        BadInput: If an argument is unknown or out of range.
        NothingToMeasure: If no replica has finished, or nothing can die out.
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


def _thresholds(sweep: Sweep) -> list[Row]:
    names = ("critical_mobility", "critical_diffusion")
    rows = (
        {key: value for key, value in point.keys.items() if key in _RATES}
        | {name: point.theory[name] for name in names}
        for point in sweep.points
        if point.theory.get(names[0])
    )
    return list({tuple(row.items()): row for row in rows}.values())


def _draw(figure: "Figure", found: Tables) -> None:
    axes, result = figure.add_subplot(), found.source
    axes.axhline(0.5, **THEORY_STYLE)
    curves = list(styled_curves(result))
    for curve, style in curves:
        value, low, high = columns_along(result, curve, "probability", "low", "high")
        bars = [value - low, high - value]
        axes.errorbar(curve.places, value, bars, label=label_of(curve.keys), **style)
    for row, (_, style) in zip(result.halfway, curves, strict=False):
        if row["value"] is not None:
            diamond = {"fmt": "D", "color": style["color"], "mfc": "white"}
            axes.errorbar(row["value"], 0.5, xerr=row["error"], **diamond)
    axes.set_ylim(-0.02, 1.02)
    label_axes(axes, result, f"probability of {EVENTS[result.event]}", "time")
    small_legend(axes)


@sweep_observable("extinction", "the probability that one species is left", figure=_draw, order=10)
def _measure(
    sweep: Sweep,
    *,
    event: str = "fixation",
    along: str | None = None,
    level: float = 0.95,
    time: float | None = None,
) -> Tables:
    found = extinction(sweep, event=event, time=time, along=along, level=level)
    tables = {
        f"Probability of {found.event}, with {100 * found.level:g}% intervals": found.points,
        f"The {found.along} at which it is one half": found.halfway,
        "Theory: where the fitted wavelength is 0.8 of the side": _thresholds(sweep),
    }
    notes = tuple(found.notes)
    return Tables(tables=tables, rows=found.points, data=found.as_dict(), notes=notes, source=found)

"""The finished simulations of a recipe, and their measurements, each made once."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

import rps_analysis as analysis
from rps_analysis import Estimate
from rps_hpc.reproduce.fits import MISSING, over_runs
from rps_hpc.reproduce.simulations import Label, Run, Sweep, folder_name

Array = NDArray[Any]
# Enough for an error bar, and few enough to be quick.
_FRAMES = 12


class Outcome:
    """One run. What it cannot give is missing, and the reason is added to `reasons`."""

    def __init__(self, path: Path, reasons: list[str]) -> None:
        self.run, self._reasons = analysis.open_run(path), reasons
        self._measured: dict[str, Any] = {}

    def _measurement(self, what: str, options: dict[str, Any]) -> Any:
        if (key := f"{what} {options}") not in self._measured:
            in_time = what in ("frequency", "time-correlation", "tracks", "phase")
            options = options if in_time else {"frames": _FRAMES} | options
            try:
                self._measured[key] = analysis.measure(what, self.run, **options)
            except analysis.NothingToMeasure as refusal:
                self._measured[key] = f"{self.run.name}: {refusal}"
        if isinstance(found := self._measured[key], str):
            self._reasons.append(found)
            return None
        return found

    def value(self, what: str, quantity: str | None = None, **options: Any) -> Any:
        """As `rps measure WHAT` gives it: an Estimate, or a word."""
        if (found := self._measurement(what, options)) is None:
            return MISSING
        value = found.quantities.get(quantity or next(iter(found.quantities)))
        if value is None:
            self._reasons.extend(f"{self.run.name}: {note}" for note in found.notes)
        elif "reason" in found.quantities:
            self._reasons.append(f"{self.run.name}: {found.quantities['reason']}")
        return MISSING if value is None else value

    def in_sides(self, what: str, quantity: str | None = None, **options: Any) -> Estimate:
        return self.value(what, quantity, **options).scaled(1 / self.run.side)

    def table(self, what: str, **options: Any) -> Mapping[str, Array]:
        """Its columns are empty where there is nothing to measure."""
        found = self._measurement(what, options)
        return found.table if found else defaultdict(lambda: np.empty(0))

    @property
    def species_left(self) -> int:
        return int((self.run.series["density"][-1] > 0).sum())


class Data:
    """data["lattice", 500] is the run with that label."""

    def __init__(self, folder: Path, simulations: Iterable[Run]) -> None:
        self.reasons: list[str] = []
        self._folder = folder
        self._labels = [simulation.label for simulation in simulations]
        self._opened = {
            simulation.label: Outcome(folder / simulation.name, self.reasons)
            for simulation in simulations
            if not isinstance(simulation, Sweep)
        }
        self._kept: dict[Any, Any] = {}

    def __getitem__(self, label: Label | str) -> Outcome:
        return self._opened[label if isinstance(label, tuple) else (label,)]

    def values(self, *label: Any) -> list[Any]:
        """What follows `label` in the labels that start with it, in order."""
        depth = len(label)
        return sorted({one[depth] for one in self._labels if one[:depth] == label})

    def each(self, *label: Any) -> dict[Any, Outcome]:
        return {value: self[*label, value] for value in self.values(*label)}

    def coexisting(self, *label: Any) -> list[Outcome]:
        """Those of several like runs that kept three species."""
        return [run for run in self.each(*label).values() if run.species_left == 3]

    def survivor(self, *label: Any) -> Outcome:
        """The first of several like runs that kept three species; else the first of all."""
        return next(iter(self.coexisting(*label) or self.each(*label).values()))

    def survivors(self, *label: Any) -> dict[Any, Outcome]:
        return {value: self.survivor(*label, value) for value in self.values(*label)}

    def averaged(self, measure: Callable[[Outcome], Estimate], *label: Any) -> Estimate:
        """Over the like runs that kept three species, and in which it can be measured."""
        runs = self.coexisting(*label)
        if not runs:
            self.reasons.append(f"{folder_name(label)}: No run kept three species.")
        return over_runs(map(measure, runs))

    def curve(self, measure: Callable[[Outcome], Estimate], *label: Any) -> dict[float, Estimate]:
        return {value: measure(outcome) for value, outcome in self.each(*label).items()}

    def sweep(self, *label: Any) -> analysis.Sweep:
        return self.once(analysis.open_sweep, self._folder / folder_name(label))

    def halfway(self, along: str, *label: Any) -> Estimate:
        """The value of the key `along` at which half of a sweep's replicas die out."""
        (row,) = analysis.extinction(self.sweep(*label), along=along).halfway
        return MISSING if row["value"] is None else Estimate(row["value"], row["error"])

    def once(self, work: Callable[..., Any], *arguments: Any) -> Any:
        if (work, arguments) not in self._kept:
            self._kept[work, arguments] = work(*arguments)
        return self._kept[work, arguments]


def column(
    rows: Iterable[Mapping[str, Any]], x: str, y: str, error: str = "error"
) -> dict[float, Estimate]:
    """One curve out of the rows of `extinction` or `lifetime`."""
    return {row[x]: MISSING if row[y] is None else Estimate(row[y], row[error]) for row in rows}

"""A stretch of one run, which remembers the results that several observables share."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from rps_analysis.data.frames import Array
from rps_analysis.data.mapping import Mapper, serially
from rps_analysis.data.species import fastest_rate
from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.io.runs import Run
from rps_analysis.io.snapshots import Snapshots, span
from rps_analysis.observables.amplitude import Amplitude, amplitude
from rps_analysis.observables.correlation import Correlation, correlation
from rps_analysis.observables.frequency import Band, Frequency, frequency, series_frequency
from rps_analysis.observables.vortices import Vortices, vortices
from rps_analysis.observables.wavelength import Wavelength, wavelength

T = TypeVar("T")


@dataclass(frozen=True, kw_only=True)
class Options:
    """Each is a flag of `rps measure` and `rps plot`, and a keyword of `measure`."""

    after: float | None = None
    before: float | None = None
    #: The most snapshots to use, evenly spread. Frequencies use all.
    frames: int | None = None
    species: int | str | None = None
    smoothing: float | None = None
    threshold: float = 0.25
    #: For sweeps.
    time: float | None = None
    event: str = "fixation"
    along: str | None = None
    level: float = 0.95
    mapper: Mapper = serially

    def __post_init__(self) -> None:
        if self.after is not None and self.before is not None and not self.after <= self.before:
            raise BadInput(
                f"after = {self.after:g} is later than before = {self.before:g}. Swap them."
            )
        if self.frames is not None and self.frames < 1:
            raise BadInput(f"frames = {self.frames} is not allowed. Give 1 or more.")


@dataclass(frozen=True)
class Window:
    run: Run
    options: Options
    #: Whether to start at t = 0, and not half way, if the options do not say.
    whole: bool = False
    _known: dict[str, Any] = field(default_factory=dict, init=False, repr=False)

    def _within(self, times: Array, what: str) -> slice:
        if not len(times):
            raise NothingToMeasure(f"This run has no {what} yet.")
        before = np.inf if self.options.before is None else self.options.before
        end = times[span(times, -np.inf, before)].max(initial=0)
        after = self.options.after
        chosen = span(times, (0 if self.whole else end / 2) if after is None else after, before)
        if chosen.start >= chosen.stop:
            raise NothingToMeasure(
                f"There are no {what} at these times. The run has {len(times)}, "
                f"from t = {times[0]:g} to {times[-1]:g}."
            )
        return chosen

    @property
    def every_snapshot(self) -> Snapshots:
        return self.run.snapshots[self._within(self.run.snapshots.times, "snapshots")]

    @property
    def snapshots(self) -> Snapshots:
        return self.every_snapshot.thinned(self.options.frames)

    @property
    def series(self) -> dict[str, Array]:
        chosen = self._within(self.run.series["time"], "records")
        return {name: values[chosen] for name, values in self.run.series.items()}

    @property
    def band(self) -> Band | None:
        """Saturation shifts the linear frequency by c·rate at most, and never reverses species."""
        if not self.run.theory:
            fastest = fastest_rate(self.run.config)
            return (-fastest, fastest) if fastest else None
        cgle, omega = self.run.theory.get("cgle"), self.run.theory.get("omega")
        shift = cgle["c"] * cgle["rate"] if cgle else 0
        if self.run.engine != "cgle":
            return (0, 1.1 * max(omega, omega - shift)) if omega else None
        if not cgle:
            return None
        # Form (a) turns clockwise at omega, less the shift; form (b) by the shift alone.
        ends = (0, -cgle["omega"], shift - cgle["omega"]) if cgle["omega"] else (0, -shift)
        return 1.1 * min(ends), 1.1 * max(ends)

    def _once(self, name: str, work: Callable[[], T]) -> T:
        if name not in self._known:
            try:
                self._known[name] = work()
            except NothingToMeasure as reason:
                self._known[name] = NothingToMeasure(str(reason))
        if isinstance(self._known[name], NothingToMeasure):
            raise NothingToMeasure(str(self._known[name]))
        return self._known[name]

    def wavelength(self) -> Wavelength:
        return self._once("waves", lambda: wavelength(self.snapshots, mapper=self.options.mapper))

    def frequency(self) -> Frequency:
        if self.run.engine == "ode":
            return self.density_frequency()
        frames, mapper = self.every_snapshot, self.options.mapper
        return self._once("frequency", lambda: frequency(frames, band=self.band, mapper=mapper))

    def density_frequency(self) -> Frequency:
        series, cyclic = self.series, self.run.species.cyclic
        return series_frequency(series["time"], series["density"], band=self.band, cyclic=cyclic)

    def correlation(self) -> Correlation:
        given: dict[str, Any] = {"species": self.options.species, "mapper": self.options.mapper}
        return self._once("correlation", lambda: correlation(self.snapshots, **given))

    def vortices(self, frames: Snapshots | None = None) -> Vortices:
        chosen, options = frames or self.snapshots, self.options
        return self._once(
            f"vortices at {chosen.times.tolist()}",
            lambda: vortices(chosen, smoothing=options.smoothing, mapper=options.mapper),
        )

    def amplitude(self) -> Amplitude:
        if not (cgle := self.run.theory.get("cgle")):
            raise NothingToMeasure(
                "At these rates coexistence is not unstable, so there is no amplitude equation."
            )
        given: dict[str, Any] = {"threshold": self.options.threshold, "mapper": self.options.mapper}
        return self._once(
            "amplitude", lambda: amplitude(self.snapshots, scale=cgle["amplitude"], **given)
        )


def optional(work: Callable[[], T], notes: list[str], what: str) -> T | None:
    """For a quantity that an observable can do without."""
    try:
        return work()
    except NothingToMeasure as reason:
        notes.append(f"No {what}. {reason}")
        return None

"""Taking a started or restored engine to its end."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

from numpy.typing import NDArray

from rps_hpc.config import PATTERNS
from rps_hpc.errors import RunFailed
from rps_hpc.formatting import show_values
from rps_hpc.io.folder import RunFolder
from rps_hpc.io.index import Index
from rps_hpc.io.lock import FolderLock
from rps_hpc.parallel import Comm
from rps_hpc.runtime.loop import Loop
from rps_hpc.runtime.planning import Job, derived_values
from rps_hpc.runtime.recording import Recorder, Series
from rps_hpc.runtime.reporting import Reporter
from rps_hpc.runtime.result import FINISHED, Result
from rps_hpc.runtime.signals import Signals


@dataclass(frozen=True)
class Launch:
    """What one call of `run` or `resume` has around it."""

    comm: Comm
    reporter: Reporter
    signals: Signals
    began: float = field(default_factory=monotonic)


def folder_for(
    comm: Comm, job: Job, path: Path, lock: FolderLock | None, index: Index
) -> RunFolder:
    snapshots, gzip = job.schedule.total(job.schedule.snapshots), job.config.compression == "gzip"
    return RunFolder(comm, path, lock, index, snapshots=snapshots, gzip=gzip)


def drive(launch: Launch, job: Job, loop: Loop, series: Series, folder: RunFolder | None) -> Result:
    config, reporter = job.config, launch.reporter
    headline = {n: v for n, v in config.settings().items() if n in ("engine", "method", "size")}
    reporter.say(show_values(headline | {"seed": config.seed, "ranks": job.ranks}))
    reporter.say(show_values(derived_values(config, job.plan)))
    for warning in job.warnings:
        reporter.warn(warning)
    recorder = Recorder(job, loop, series, folder)
    with _pointing_to_resume(folder):
        if series.count == 0:
            recorder.record_start(
                repeatable=config.start in PATTERNS and not config.space.environment
            )
        deadline = launch.began + (config.walltime or math.inf)
        reason = recorder.run(reporter, launch.signals, deadline)
    time, path = job.clock.time(loop.step), folder.path if folder else None
    if reason == "frozen":
        reporter.say("No rule could change the state any more, so the rest was not simulated.")
    _note_negatives(reporter, series.arrays())
    if reason not in FINISHED and path:
        reporter.say(f"Stopped at t = {time:g} ({reason}). To go on: rps resume {str(path)!r}")
    return Result(
        path=path, config=config.settings(), stop_reason=reason, time=time, series=series.arrays()
    )


@contextmanager
def _pointing_to_resume(folder: RunFolder | None) -> Iterator[None]:
    try:
        yield
    except RunFailed as error:
        if folder is None or not folder.published or folder.index.stop_reason == "failed":
            raise
        raise RunFailed(
            f"{str(error).rstrip('.')}. The last checkpoint is safe. Mend the cause, "
            f"then: rps resume {str(folder.path)!r}"
        ) from error


def _note_negatives(reporter: Reporter, series: dict[str, NDArray[Any]]) -> None:
    if "negative" in series and series["negative"].any():
        reporter.say(
            f"Densities were below zero at {series['negative'].mean():.2g} of the recorded grid "
            f"values (lowest {series['lowest'].min():.2g}). See the series negative and lowest."
        )

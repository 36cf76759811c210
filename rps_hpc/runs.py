"""`run` and `resume`: a job from its keys to its folder."""

import math
import os
import tomllib
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from time import monotonic
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rps_hpc.config import PATTERNS, load_config, to_toml
from rps_hpc.config.keys import STOCHASTIC
from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.loop import Loop, build_engine, started_engine
from rps_hpc.model.theory import predictions
from rps_hpc.parallel import Comm, as_comm, on_root
from rps_hpc.planning import Job, agree_on_config, agree_on_job, derived_values
from rps_hpc.recording import Recorder, Series
from rps_hpc.reporting import Reporter, show_values
from rps_hpc.resources import require_disk, require_memory
from rps_hpc.signals import Signals, catching_signals
from rps_hpc.store import provenance
from rps_hpc.store.arrays import refuse_impossible_compression
from rps_hpc.store.checkpoints import open_checkpoint
from rps_hpc.store.folder import RunFolder, claimed, refuse_occupied
from rps_hpc.store.index import INDEX, Checkpoint, Index, read_index
from rps_hpc.store.lock import FolderLock
from rps_hpc.store.names import new_run_id

_FINISHED = ("until", "frozen")


@dataclass(frozen=True, kw_only=True)
class Result:
    """How a run ended. `config` holds the keys that repeat it; `series` includes "time"."""

    path: Path | None
    config: dict[str, Any]
    stop_reason: str
    time: float
    series: dict[str, NDArray[Any]] = field(repr=False)

    @property
    def finished(self) -> bool:
        return self.stop_reason in _FINISHED

    @property
    def density(self) -> NDArray[np.float64]:
        """The mean densities, by record and species."""
        if "density" not in self.series:
            raise AttributeError(f"This engine records {', '.join(self.series)}: see series.")
        return self.series["density"]

    def __fspath__(self) -> str:
        if self.path is None:
            raise BadInput("This run has no folder, as it was given no out. Run it with one.")
        return os.fspath(self.path)


@dataclass(frozen=True)
class _Launch:
    """What one call of `run` or `resume` has around it."""

    comm: Comm
    reporter: Reporter
    signals: Signals
    began: float = field(default_factory=monotonic)


def run(
    source: str | os.PathLike[str] | None = None,
    *,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    quiet: bool = False,
    comm: Any = None,
    **keys: Any,
) -> Result:
    """Collective. Simulate a run file, a preset or `keys`, and store it in the folder `out`.

    Without `out`, the series is only returned. With it, a signal leaves a checkpoint and then
    ends the script: by KeyboardInterrupt for Ctrl-C, else with status 75.
    """

    def work(launch: _Launch) -> Result:
        job = agree_on_job(launch.comm, agree_on_config(launch.comm, source, keys))
        require_memory(launch.comm, job.config, job.memory)
        return _start(launch, job, None if out is None else Path(out), force)

    return _launched(work, comm, quiet, catch=out is not None)


def resume(
    folder: str | os.PathLike[str],
    *,
    until: float | str | None = None,
    walltime: float | str | None = None,
    checkpoint_every: float | str | None = None,
    quiet: bool = False,
    comm: Any = None,
) -> Result:
    """Collective. Go on from the last good checkpoint, on any number of ranks.

    A later `until` extends the run. Keys that are left out keep their stored values.
    """
    keys = {"until": until, "walltime": walltime, "checkpoint_every": checkpoint_every}
    changes = {name: value for name, value in keys.items() if value is not None}
    return _launched(lambda launch: _resume(launch, Path(folder), changes), comm, quiet, catch=True)


def _launched(work: Callable[[_Launch], Result], comm: Any, quiet: bool, catch: bool) -> Result:
    comm = as_comm(comm)
    with catching_signals(catch) as signals:
        result = work(_Launch(comm, Reporter(comm, quiet), signals))
        signals.caught = int(comm.highest(signals.caught))
    signals.pass_on()
    return result


def _start(launch: _Launch, job: Job, path: Path | None, force: bool) -> Result:
    comm, config = launch.comm, job.config
    if path is not None:
        on_root(comm, lambda: _refuse_output(job, path, force))
    loop = Loop(comm, started_engine(comm, config, job.plan))
    series = Series(job.schedule.total(job.schedule.series), {}, 0)
    if path is None:
        return _drive(launch, job, loop, series, None)
    with claimed(comm, path) as lock:
        # Another job may have come and gone since the first look.
        on_root(comm, lambda: refuse_occupied(path, force))
        index = on_root(comm, lambda: _new_index(job))
        return _drive(launch, job, loop, series, _folder(comm, job, path, lock, index))


def _refuse_output(job: Job, path: Path, force: bool) -> None:
    refuse_occupied(path, force)
    refuse_impossible_compression(job.config.compression, job.ranks)
    require_disk(path, job.config, job.disk())


def _new_index(job: Job) -> Index:
    versions = provenance.versions()
    return Index(
        run_id=new_run_id(),
        config=to_toml(job.config.settings()),
        derived=derived_values(job.config, job.plan),
        theory=predictions(job.config),
        versions=versions,
        restarts=[provenance.launch_record(job.ranks, 0.0, versions)],
        layout=job.stored,
        stride=job.config.snapshot_stride,
    )


def _folder(comm: Comm, job: Job, path: Path, lock: FolderLock | None, index: Index) -> RunFolder:
    snapshots, gzip = job.schedule.total(job.schedule.snapshots), job.config.compression == "gzip"
    return RunFolder(comm, path, lock, index, snapshots=snapshots, gzip=gzip)


def _drive(
    launch: _Launch, job: Job, loop: Loop, series: Series, folder: RunFolder | None
) -> Result:
    config, reporter = job.config, launch.reporter
    headline = {n: v for n, v in config.settings().items() if n in ("engine", "method", "size")}
    reporter.say(show_values(headline | {"seed": config.seed, "ranks": job.ranks}))
    reporter.say(show_values(derived_values(config, job.plan)))
    for warning in job.warnings:
        reporter.warn(warning)
    recorder = Recorder(job, loop, series, folder)
    if series.count == 0:
        recorder.record_start(repeatable=config.start in PATTERNS)
    reason = recorder.run(reporter, launch.signals, launch.began + (config.walltime or math.inf))
    time, path = job.clock.time(loop.step), folder and folder.path
    if reason == "frozen":
        reporter.say("No rule could change the state any more, so the rest was not simulated.")
    _note_negatives(reporter, series.arrays())
    if reason not in _FINISHED and path:
        reporter.say(f"Stopped at t = {time:g} ({reason}). To go on: rps resume {str(path)!r}")
    return Result(
        path=path, config=config.settings(), stop_reason=reason, time=time, series=series.arrays()
    )


def _note_negatives(reporter: Reporter, series: dict[str, NDArray[Any]]) -> None:
    if "negative" in series and series["negative"].any():
        reporter.say(
            f"Densities were below zero at {series['negative'].mean():.2g} of the recorded grid "
            f"values (lowest {series['lowest'].min():.2g}). See the series negative and lowest."
        )


def _resume(launch: _Launch, path: Path, changes: dict[str, Any]) -> Result:
    comm = launch.comm
    path = path.parent if path.name == INDEX else path
    on_root(comm, lambda: _refuse_unresumable(path))
    with claimed(comm, path) as lock:
        index = on_root(comm, lambda: read_index(path))
        stored = tomllib.loads(index.config)
        job = agree_on_job(comm, on_root(comm, lambda: load_config(None, stored | changes)))
        reached, end = float(index.series["time"][-1]), job.clock.time(job.schedule.last)
        if index.stop_reason in _FINISHED and end == reached:
            launch.reporter.say(f"The run is finished, at t = {end:g}. A later until extends it.")
            reason, series = index.stop_reason, index.series
            return Result(path=path, config=stored, stop_reason=reason, time=end, series=series)
        on_root(comm, lambda: _refuse_continuation(job, path, index))
        require_memory(comm, job.config, job.memory)
        checkpoint, loop = _restore(launch, job, path, index)
        _note_restart(launch, job, index, job.clock.time(loop.step))
        folder = _folder(comm, job, path, lock, index)
        folder.rewind(checkpoint)
        series = Series(job.schedule.total(job.schedule.series), index.series, checkpoint.records)
        return _drive(launch, job, loop, series, folder)


def _refuse_unresumable(path: Path) -> None:
    if not read_index(path).checkpoints or not path.is_dir():
        raise BadInput(
            f"{str(path)!r} is a packed run, which has no checkpoints. "
            "Resume the folder that it came from, or give it as the start of a new run."
        )


def _refuse_continuation(job: Job, path: Path, index: Index) -> None:
    last = index.checkpoints[-1].step
    reached = max(job.clock.time(last), index.series["time"][-1], *index.snapshot_times[-1:])
    if job.clock.time(job.schedule.last) < reached:
        raise BadInput(
            f"until = {job.config.until:g} is before t = {reached:g}, which the run has reached, "
            "and nothing recorded is dropped. Give a later end."
        )
    refuse_impossible_compression(job.config.compression, job.ranks)
    require_disk(path, job.config, job.disk(after=last))


def _restore(launch: _Launch, job: Job, path: Path, index: Index) -> tuple[Checkpoint, Loop]:
    comm = launch.comm
    for checkpoint in reversed(index.checkpoints):
        if checkpoint.file is None:
            engine = started_engine(comm, job.config, job.plan)
            return checkpoint, Loop(comm, engine, 0, checkpoint.shown_frozen)
        with open_checkpoint(comm, path / checkpoint.file, checkpoint.checksums) as saved:
            if saved is not None:
                engine = build_engine(comm, job.plan)
                engine.restore(saved)
                return checkpoint, Loop(comm, engine, checkpoint.step, checkpoint.shown_frozen)
        launch.reporter.warn(
            f"The checkpoint of t = {job.clock.time(checkpoint.step):g}, {checkpoint.file}, is "
            "missing or fails its checksum. Trying the one before."
        )
    raise RunFailed(
        f"No checkpoint in {str(path)!r} is sound; its records are untouched. "
        "Restore a checkpoint from a copy, or give the folder as the start of a new run."
    )


def _note_restart(launch: _Launch, job: Job, index: Index, time: float) -> None:
    now, before = on_root(launch.comm, provenance.versions), index.restarts[-1]["versions"]
    index.config = to_toml(job.config.settings())
    index.restarts.append(provenance.launch_record(job.ranks, time, now))
    changed = [
        f"{name} was {before.get(name)} and is {now.get(name)}"
        for name in provenance.ROUNDING
        if before.get(name) != now.get(name)
    ]
    if changed and job.config.engine not in STOCHASTIC:
        launch.reporter.warn(f"{'; '.join(changed)}. Rounding may differ from an unbroken run's.")

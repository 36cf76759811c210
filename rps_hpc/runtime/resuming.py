"""A run that goes on from a checkpoint."""

import os
import tomllib
from pathlib import Path
from typing import Any

from rps_hpc.config import Config, load_config, to_toml
from rps_hpc.config.traits import STOCHASTIC
from rps_hpc.errors import BadInput, RunFailed
from rps_hpc.io import provenance
from rps_hpc.io.arrays import refuse_impossible_compression
from rps_hpc.io.checkpoints import open_checkpoint
from rps_hpc.io.folder import claimed
from rps_hpc.io.index import INDEX, Checkpoint, Index, read_index
from rps_hpc.parallel import on_root
from rps_hpc.runtime.driving import Launch, drive, folder_for
from rps_hpc.runtime.loop import Loop, build_engine, started_engine
from rps_hpc.runtime.planning import Job, agree_on_job
from rps_hpc.runtime.recording import Series
from rps_hpc.runtime.resources import require_disk, require_memory
from rps_hpc.runtime.result import FINISHED, Result

CHANGEABLE = ("until", "walltime", "checkpoint_every")


def resume_run(launch: Launch, path: Path, changes: dict[str, Any]) -> Result:
    comm = launch.comm
    path = path.parent if path.name == INDEX else path
    on_root(comm, lambda: _refuse_unresumable(path))
    with claimed(comm, path) as lock:
        index = on_root(comm, lambda: read_index(path))
        stored = tomllib.loads(index.config)
        changes = {name: value for name, value in changes.items() if value is not None}
        job = agree_on_job(comm, on_root(comm, lambda: load_config(None, stored | changes)))
        reached, end = float(index.series["time"][-1]), job.clock.time(job.schedule.last)
        if index.stop_reason in FINISHED and end == reached:
            launch.reporter.say(f"The run is finished, at t = {end:g}. A later until extends it.")
            reason, ended = index.stop_reason, index.series
            return Result(path=path, config=stored, stop_reason=reason, time=end, series=ended)
        on_root(comm, lambda: _refuse_continuation(job, path, index))
        require_memory(comm, job.config, job.memory)
        checkpoint, loop = _restore(launch, job, path, index)
        _note_restart(launch, job, index, job.clock.time(loop.step))
        folder = folder_for(comm, job, path, lock, index)
        folder.rewind(checkpoint)
        series = Series(job.schedule.total(job.schedule.series), index.series, checkpoint.records)
        return drive(launch, job, loop, series, folder)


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


def _restore(launch: Launch, job: Job, path: Path, index: Index) -> tuple[Checkpoint, Loop]:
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


def _note_restart(launch: Launch, job: Job, index: Index, time: float) -> None:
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


def holds_this_run(path: Path, config: Config) -> Config | None:
    """The stored keys if the folder holds this run, and None if it holds none."""
    if not os.path.lexists(path / INDEX):
        return None
    stored = load_config(None, tomllib.loads(read_index(path).config))
    for name, value in config.settings().items():
        if name not in CHANGEABLE and value != getattr(stored, name):
            raise BadInput(
                f"{str(path)!r} holds another run, with {name} = {getattr(stored, name)} and not "
                f"{value}. Give the same keys to continue it, or another folder."
            )
    return stored

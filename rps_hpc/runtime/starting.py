"""A new run."""

from pathlib import Path

from rps_hpc.config import to_toml
from rps_hpc.io import provenance
from rps_hpc.io.arrays import refuse_impossible_compression
from rps_hpc.io.folder import claimed, refuse_occupied
from rps_hpc.io.index import Index
from rps_hpc.io.names import new_run_id
from rps_hpc.model.theory import predictions
from rps_hpc.parallel import on_root
from rps_hpc.runtime.driving import Launch, drive, folder_for
from rps_hpc.runtime.loop import Loop, started_engine
from rps_hpc.runtime.planning import Job, derived_values
from rps_hpc.runtime.recording import Series
from rps_hpc.runtime.resources import require_disk
from rps_hpc.runtime.result import Result


def start_run(launch: Launch, job: Job, path: Path | None, force: bool) -> Result:
    comm, config = launch.comm, job.config
    if path is not None:
        on_root(comm, lambda: _refuse_output(job, path, force))
    loop = Loop(comm, started_engine(comm, config, job.plan))
    series = Series(job.schedule.total(job.schedule.series), {}, 0)
    if path is None:
        return drive(launch, job, loop, series, None)
    with claimed(comm, path) as lock:
        # Another job may have come and gone since the first look.
        on_root(comm, lambda: refuse_occupied(path, force))
        index = on_root(comm, lambda: _new_index(job))
        return drive(launch, job, loop, series, folder_for(comm, job, path, lock, index))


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
        theory=predictions(job.config.setup),
        versions=versions,
        restarts=[provenance.launch_record(job.ranks, 0.0, versions)],
        layout=job.stored,
        stride=job.config.snapshot_stride,
    )

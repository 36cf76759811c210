import json
import re

import pytest

from launching import wait_for
from rps_hpc import RunFailed, run, sweep
from rps_hpc.cli import main
from rps_hpc.io import lock
from running_jobs import KEYS, running

SWEEP = {"size": 8, "exchange": "1:4:4", "mutation": 0.1, "until": 2e4, "seed": 1, "quiet": True}


@pytest.fixture
def status(capsys):
    def ask(folder, *words):
        capsys.readouterr()
        assert main(["status", str(folder), *words]) == 0
        said = capsys.readouterr().out
        return json.loads(said) if words else said

    return ask


def test_a_run_that_is_done_stopped_or_failed(status, tmp_path):
    assert "done, t = 2 of 2\n" in status(run(out=tmp_path / "done", until=2, **KEYS).path)
    stopped = run(out=tmp_path / "stopped", until=1e5, walltime=1e-3, **KEYS)
    said = status(stopped.path)
    assert f"stopped (walltime), t = {stopped.time:g} of 100000" in said
    assert "work left: about" in said and "rps resume" in said
    with pytest.raises(RunFailed):
        run(engine="cgle", size=16, c=9, dt=5, until=500, seed=1, out=tmp_path / "failed")
    assert status(tmp_path / "failed", "--json")["state"] == "failed"
    assert main(["status", str(tmp_path / "nothing")]) == 2


def test_a_run_that_is_running_and_then_killed(status, tmp_path):
    with running(tmp_path / "run") as (job, _):
        wait_for(lambda: "time left: about" in status(tmp_path / "run"))
        assert re.search(f"running, t = .*\nat work: process {job.pid}", status(tmp_path / "run"))
        job.kill()
        job.wait()
    assert status(tmp_path / "run", "--json")["state"] == "killed"


def test_the_tasks_of_an_array(status, tmp_path, monkeypatch):
    sweep(out=tmp_path, task="0/4", **SWEEP)
    sweep(out=tmp_path, task="1/4", walltime=1e-3, **SWEEP)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(lock, "machine_name", lambda: "node7")
        claim = lock.JobClaim.of_task(tmp_path, "3of4")
    claim.seconds_left = 600
    claim.write(1, "r+b")
    found = status(tmp_path, "--json")
    assert found["tasks"] == {"done": [0], "stopped": [1], "not started": [2], "running": [3]}
    assert found["progress"] == {"done": 1, "failed": 0, "left": 3, "unmerged": 1}
    assert "time left for the running tasks: about 10 min" in status(tmp_path)
    claim.release()
    for task in (1, 2, 3):
        sweep(out=tmp_path, task=(task, 4), **SWEEP)
    assert re.search("done, 4 replicas done.*\ntasks done: 0-3\n.*--merge", status(tmp_path))
    sweep(out=tmp_path, merge=True)
    assert status(tmp_path).endswith("tasks merged: 0-3\n")


def test_failed_replicas(status, tmp_path):
    sweep(engine="cgle", size=16, c=9, dt=[0.01, 5], until=100, seed=1, workers=1, out=tmp_path)
    assert "failed, 1 replicas done, 1 failed, 0 to run" in status(tmp_path)


@pytest.mark.parametrize(("work", "keys"), [(run, KEYS), (sweep, SWEEP | {"task": "1/4"})])
def test_a_job_goes_only_by_what_this_start_of_it_has_recorded(work, keys, tmp_path, monkeypatch):
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    monkeypatch.setenv("SLURM_ARRAY_TASK_ID", "1")
    ask, keys = ["status", "--this-job", str(tmp_path)], keys | {"until": 2e4, "out": tmp_path}
    assert main(ask) == 1
    work(walltime=1e-3, **keys | {"snapshot_every": 1e4})
    assert main(ask) == 75
    monkeypatch.setenv("SLURM_RESTART_COUNT", "1")
    assert main(ask) == 1
    work(
        **keys | {"snapshot_every": 1e4} | ({"go_on": True, "walltime": 999} if work is run else {})
    )
    assert main(ask) == 0

"""A sweep and a run never mix two contents of one file, and a folder never two sweeps."""

import numpy as np
import pytest
from numpy.testing import assert_equal

from rps_hpc import BadInput, RunFailed, resume, run, sweep
from rps_hpc.ensemble import running
from rps_hpc.io.lock import JobClaim
from rps_hpc.io.results_table import ResultsTable
from rps_hpc.io.sweep_folder import read_folder
from rps_hpc.io.sweep_index import read_results, write_results

KEYS = {"size": 6, "exchange": 1, "until": 40, "seed": 1, "quiet": True}
GRIDS = np.random.RandomState(1).randint(0, 4, (2, 6, 6))


def write_npz(path, version):
    np.savez(path / "maps.npz", other=GRIDS[0], food=GRIDS[version] / 3)
    return {"reproduction_map": f"{path}/maps.npz:food"}


def write_csv(path, version):
    np.savetxt(path / "dish.csv", GRIDS[version] > 0, "%d", ",")
    return {"habitat": path / "dish.csv"}


def write_npy(path, version):
    np.save(path / "start.npy", GRIDS[version])
    return {"start": path / "start.npy"}


def write_run(path, version):
    run(out=path / "earlier", force=True, **KEYS | {"until": 1 + version})
    return {"start": path / "earlier"}


WRITERS = pytest.mark.parametrize("write", [write_npz, write_csv, write_npy, write_run])


@WRITERS
@pytest.mark.parametrize("clock", ["shared", "independent"])
def test_a_sweep_goes_on_from_its_copy_and_refuses_the_changed_file(write, clock, tmp_path):
    given = write(tmp_path, 0)
    keys, out = KEYS | given | {"workers": 1, "clock": clock}, tmp_path / "sweep"
    expected = sweep(replicas=18, **keys).replicas
    sweep(out=out, replicas=9, **keys)
    write(tmp_path, 1)
    for options in ({}, {"task": "0/2", "workers": None}):
        with pytest.raises(BadInput, match=f"{next(iter(given))} = .*{tmp_path}.* has changed"):
            sweep(out=out, replicas=18, **keys | options)
    assert_equal(sweep(out=out, replicas=18, workers=1, quiet=True).replicas, expected)


def test_a_file_that_changes_or_goes_during_a_sweep_does_not_reach_it(tmp_path, monkeypatch):
    keys = KEYS | write_npz(tmp_path, 0) | {"workers": 1, "clock": "independent"}
    expected, open_job = sweep(replicas=9, **keys).replicas, running.open_job
    with monkeypatch.context() as patch:
        patch.setattr(running, "open_job", lambda *job: write_npz(tmp_path, 1) and open_job(*job))
        sweep(out=tmp_path / "sweep", replicas=5, **keys)
        write_npz(tmp_path, 0)
        with pytest.raises(BadInput, match="changed while the sweep read it"):
            sweep(replicas=2, **keys)
    (tmp_path / "maps.npz").unlink()
    assert_equal(sweep(out=tmp_path / "sweep", replicas=9, **keys).replicas, expected)


def test_a_damaged_copy_is_made_anew_or_refused(tmp_path):
    keys, out = KEYS | write_npy(tmp_path, 0) | {"workers": 1}, tmp_path / "sweep"
    sweep(out=out, replicas=1, **keys)
    (copy,) = out.glob("input-*")
    copy.write_bytes(b"")
    assert sweep(out=out, replicas=2, workers=1).finished
    assert_equal(np.load(copy), GRIDS[0])
    np.save(copy, GRIDS[1])
    write_npy(tmp_path, 1)
    with pytest.raises(BadInput, match=r"copy of start .* is missing or damaged"):
        sweep(out=out, replicas=3)


def test_a_damaged_array_is_refused(tmp_path):
    sweep(out=tmp_path, start=GRIDS[0], workers=1, **KEYS)
    np.save(*tmp_path.glob("array-*"), GRIDS[1])
    with pytest.raises(BadInput, match="no longer holds the array"):
        sweep(out=tmp_path, replicas=2)


def test_a_sweep_without_copies_takes_the_file_with_a_warning(tmp_path, capsys):
    out = sweep(out=tmp_path / "sweep", workers=1, **KEYS | write_npy(tmp_path, 0)).path
    results = read_results(out / "run.h5")
    for entry in results.entries.values():
        vars(entry)["inputs"] = None
    write_results(out / "run.h5", results, "until")
    next(out.glob("input-*")).unlink()
    for replicas in (2, 3):
        sweep(out=out, replicas=replicas, workers=1)
    assert capsys.readouterr().err.count("stored without a copy") == 1
    assert list(out.glob("input-*"))


@WRITERS
def test_a_run_that_goes_on_refuses_a_changed_file(write, tmp_path):
    keys = KEYS | write(tmp_path, 0) | {"out": tmp_path / "run", "go_on": True}
    assert all(run(**keys | {"until": until}).finished for until in (1, 2))
    write(tmp_path, 1)
    with pytest.raises(BadInput, match="has changed since the run read it"):
        run(**keys)
    assert resume(tmp_path / "run", until=3).finished


@pytest.mark.parametrize("replace", [run, sweep])
def test_force_waits_for_tasks_and_then_leaves_nothing_of_the_sweep(replace, tmp_path):
    keys, out = KEYS | write_npy(tmp_path, 0) | {"habitat": GRIDS[0] > 0}, tmp_path / "out"
    sweep(out=out, replicas=40, task="0/2", mutation=0.1, **keys)
    sweep(out=out, task="0/1", mutation=0.1, walltime=0.1, **keys | {"until": [40, 1e9]})
    before, task = {path.name for path in out.iterdir()}, JobClaim.of_task(out, "1of2")
    assert {name.partition("-")[0] for name in before} >= {"part", "member", "input", "array"}
    with pytest.raises(BadInput, match="while a task works in it"):
        replace(out=out, force=True, **KEYS)
    assert sweep(out=out, merge=True, quiet=True).stop_reason != "until"
    task.release()
    (out / "notes.txt").touch()
    replace(out=out, force=True, **KEYS)
    assert {path.name for path in out.iterdir()} & {*before, "notes.txt"} == {"run.h5", "notes.txt"}


def test_a_task_whose_sweep_is_replaced_writes_nothing_more(tmp_path, monkeypatch):
    open_job = running.open_job

    def replacing(*job):
        other = ResultsTable(run_id="other", entries=read_folder(tmp_path)[0].entries)
        write_results(tmp_path / "run.h5", other, "running")
        return open_job(*job)

    monkeypatch.setattr(running, "open_job", replacing)
    with pytest.raises(RunFailed, match="replaced or removed"):
        sweep(out=tmp_path, task="0/1", workers=1, **KEYS)

"""Arrays from Python, and what runs, sweeps and checks say about their grids."""

import os
from functools import partialmethod

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import rps_analysis
from grid_inputs import LABELS, MASK, SHARES, SPACE, notes_on, read, save_hdf5_mat
from rps_hpc import BadInput, Simulation, check, resume, run, sweep
from rps_hpc.ensemble.pool import Pool
from stored_runs import assert_same_run

GRIDS = {"start": LABELS, "habitat": MASK, "selection_map": SHARES}
KEYS = SPACE | {"until": 2, "every": 1}


@pytest.mark.parametrize("form", [np.asfortranarray, np.ndarray.tolist, pd.DataFrame])
@pytest.mark.parametrize("key", GRIDS)
def test_arrays_come_in_many_forms(key, form):
    assert_array_equal(read(key, form(GRIDS[key])), GRIDS[key])


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (LABELS.T, "transposed"),
        ([[0, 1], [1]], "equal length"),
        (np.ma.masked_equal(LABELS, 1), "masked"),
    ],
)
def test_a_bad_array_is_refused(array, message):
    with pytest.raises(BadInput, match=message):
        check(start=array, **KEYS)


def test_labels_fill_the_patches_of_a_metapopulation():
    state = Simulation(engine="metapopulation", capacity=8, start=LABELS, **SPACE).state()
    assert_array_equal(state, [8 * (label == LABELS) for label in (1, 2, 3)])


def test_a_simulation_keeps_its_own_copy_of_an_array():
    shares = np.zeros_like(SHARES)
    with pytest.warns(UserWarning, match="0 everywhere"):
        simulation = Simulation(start=LABELS, mobility_map=shares, **SPACE)
    shares += 1
    simulation.set_rates(selection=0, reproduction=0)
    simulation.advance(2)
    assert_array_equal(simulation.state(), LABELS)


def test_a_stored_run_resumes_and_repeats_without_the_arrays(tmp_path):
    keys = KEYS | {"snapshot_every": 1}
    run(out=tmp_path / "whole", **GRIDS, **keys)
    run(out=tmp_path / "parts", **GRIDS, **keys | {"until": 1})
    resume(tmp_path / "parts", until=2)
    stored = rps_analysis.open_run(tmp_path / "parts")
    assert_array_equal(np.load(stored.config["selection_map"]), SHARES)
    run(out=tmp_path / "again", **stored.config)
    for other in ("parts", "again"):
        assert_same_run(tmp_path / "whole", tmp_path / other)


def test_go_on_knows_an_array_by_its_content(tmp_path):
    run(out=tmp_path, **GRIDS, **KEYS)
    assert run(out=tmp_path, go_on=True, **GRIDS, **KEYS | {"until": 3}).time == 3
    with pytest.raises(BadInput, match="another run, with start"):
        run(out=tmp_path, go_on=True, **GRIDS | {"start": LABELS[::-1]}, **KEYS)


def test_a_sweep_over_arrays_goes_on_in_a_folder_that_has_moved(tmp_path):
    keys = KEYS | GRIDS | {"selection_map": [SHARES, 1 - SHARES]}
    whole = sweep(replicas=3, workers=1, **keys)
    sweep(out=tmp_path / "old", replicas=1, workers=1, **keys)
    folder = (tmp_path / "old").rename(tmp_path / "new")
    sweep(out=folder, replicas=2, workers=1)
    parts = sweep(out=folder, replicas=3, workers=1, **keys)
    repeats = (sweep(workers=1, **c) for c in (whole.config, parts.config))
    assert len(whole.replicas["replica"]) == 6
    for other in (parts, *repeats):
        assert_array_equal(other.replicas["final_density"], whole.replicas["final_density"])
    assert_array_equal(np.load(rps_analysis.open_sweep(folder).config["start"]), LABELS)


def test_worker_processes_get_the_arrays(monkeypatch):
    # Left to itself, a pool spawns no worker for so little work.
    monkeypatch.setattr(Pool, "run", partialmethod(Pool.run, at_once=True))
    keys = KEYS | GRIDS | {"exchange": [1, 2, 3], "observers": {"process": lambda _: os.getpid()}}
    spread, serial = (sweep(workers=workers, **keys).replicas for workers in (2, 1))
    assert set(spread["final_process"]) - {os.getpid()}
    assert_array_equal(spread["final_density"], serial["final_density"])


def test_a_matlab_hdf5_file_serves_runs_and_sweeps(tmp_path):
    save_hdf5_mat(tmp_path / "all.mat", **GRIDS)
    files = {key: f"{tmp_path}/all.mat:{key}" for key in GRIDS}
    stored = run(out=tmp_path / "run", **files, **KEYS)
    assert_array_equal(stored.series["density"], run(**GRIDS, **KEYS).series["density"])
    assert stored.config["habitat"] == files["habitat"]
    Simulation.resume(stored).set_rates(selection=0.5)
    found, expected = (sweep(workers=1, **grids, **KEYS).replicas for grids in (files, GRIDS))
    assert_array_equal(found["final_density"], expected["final_density"])


@pytest.mark.parametrize("call", [run, sweep, check])
def test_each_call_says_what_its_grids_hold(call, caplog):
    grids = {"start": LABELS % 3, "habitat": np.indices((16, 24))[1] < 6}
    result = call(**grids, selection_map=0.25 + SHARES / 2, **KEYS)
    said = caplog.text + "".join(getattr(result, "warnings", ()))
    for words in ("from 0.25 to 0.75", "96 of 384 sites (25.0%)", "lacks the species C", "from 0:"):
        assert said.count(words) == 1


def test_only_a_missing_species_is_warned_of():
    assert notes_on("start", LABELS).warnings == []
    assert "species A in" in notes_on("start", LABELS, habitat=LABELS != 1).warnings[0]
    with pytest.warns(UserWarning, match="lacks the species C"):
        Simulation(start=LABELS % 3, **SPACE)


@pytest.mark.mpi(min_size=2)
def test_ranks_share_arrays_and_judge_them_together(world, alone, shared_path, caplog):
    start, shares = np.tile(LABELS % 3, (4, 1)), np.full((64, 24), 0.5)
    start[-1, -1], shares[0, 0], shares[-1, -1] = 3, 0.125, 0.75
    keys = KEYS | {"height": 64, "start": start, "selection_map": shares}
    shared = run(out=shared_path / "run", **keys)
    assert caplog.text.count("ranges from 0.125 to 0.75") == (world.rank == 0)
    assert "lacks" not in caplog.text
    assert_array_equal(shared.series["density"], run(comm=alone, **keys).series["density"])
    spread = sweep(out=shared_path / "sweep", replicas=4, **keys).replicas
    serial = sweep(comm=alone, workers=1, replicas=4, **keys).replicas
    assert_array_equal(spread["final_density"], serial["final_density"])
    start[-1, -1] = 4
    with pytest.raises(BadInput, match="holds 4"):
        run(**keys)

"""Sweeps that commit 172fab9 stored. Each was stopped with a replica job saved partway."""

import tarfile
from pathlib import Path

import h5py
import pytest
from numpy.testing import assert_array_equal

from rps_analysis import open_sweep
from rps_hpc import sweep


@pytest.fixture
def released(tmp_path):
    with tarfile.open(Path(__file__).parents[1] / "stored/format-1-sweeps.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    return tmp_path


def tables(path):
    with h5py.File(path, locking=False) as file:
        groups = (file[name] for name in ("replicas", "series") if name in file)
        return {data.name: data[...] for group in groups for data in group.values()}


@pytest.mark.parametrize("name", ["lanes", "general"])
def test_an_unfinished_sweep_ends_as_its_release_ended_it(name, released, capsys):
    assert list((released / name).glob("member-*.h5"))
    assert sweep(out=released / name, workers=1, quiet=True).finished
    assert capsys.readouterr().err == ""
    ours, theirs = tables(released / name / "run.h5"), tables(released / f"{name}-finished.h5")
    assert ours.keys() == theirs.keys()
    for dataset, values in theirs.items():
        assert_array_equal(ours[dataset], values, err_msg=dataset)


def test_the_same_command_finds_a_released_sweep_and_adds_to_it(released):
    keys = {"size": 20, "exchange": [2, 8], "until": 60, "every": 20, "workers": 1, "quiet": True}
    table = sweep(out=released / "lanes", replicas=700, **keys).replicas
    theirs = tables(released / "lanes-finished.h5")["/replicas/fixation"]
    assert_array_equal(table["fixation"][table["replica"] < 600], theirs)
    assert len(open_sweep(released / "lanes").replicas["replica"]) == 1400


def test_rules_as_typed_go_on_from_their_state_with_one_notice(released, capsys):
    before = tables(released / "rules/run.h5")["/replicas/first_extinction"]
    assert not sweep(out=released / "rules", walltime=1e-9, workers=1, quiet=True).finished
    table = sweep(out=released / "rules", workers=1, quiet=True).replicas
    assert capsys.readouterr().err.count("The kernel was") == 1
    assert_array_equal(table["first_extinction"][: len(before)], before)
    assert_array_equal(
        table["run_seed"], tables(released / "rules-finished.h5")["/replicas/run_seed"]
    )

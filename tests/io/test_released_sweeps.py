"""Sweeps that commit 172fab9 stored. Each was stopped with a replica job saved partway."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from rps_analysis import open_sweep
from rps_hpc import sweep
from stored_runs import unpack_stored


@pytest.fixture
def released(tmp_path):
    return unpack_stored(tmp_path, "format-1-sweeps", "format-1-kernels")


def tables(path):
    with h5py.File(path, locking=False) as file:
        groups = (file[name] for name in ("replicas", "series") if name in file)
        return {data.name: data[...] for group in groups for data in group.values()}


def test_an_unfinished_sweep_ends_as_its_release_ended_it(released, capsys):
    name = "general"
    assert list((released / name).glob("member-*.h5"))
    assert sweep(out=released / name, workers=1, quiet=True).finished
    assert capsys.readouterr().err == ""
    ours, theirs = tables(released / name / "run.h5"), tables(released / f"{name}-finished.h5")
    assert ours.keys() == theirs.keys()
    for dataset, values in theirs.items():
        assert_array_equal(ours[dataset], values, err_msg=dataset)


@pytest.mark.parametrize(("name", "stopped"), [("lanes", 6.5), ("stacks", 500), ("one-lane", 500)])
def test_a_batch_of_the_earlier_lanes_goes_on_from_its_state(name, stopped, released, capsys):
    """What had happened when it stopped must stay. For the rest, false alarms: 1e-4 each."""
    assert list((released / name).glob("member-*.h5"))
    assert sweep(out=released / name, workers=1, quiet=True).finished
    assert capsys.readouterr().err.count("The kernel was lanes") == 1
    ours, theirs = tables(released / name / "run.h5"), tables(released / f"{name}-finished.h5")
    assert ours.keys() == theirs.keys()
    for event in ("/replicas/first_extinction", "/replicas/fixation"):
        early = [np.where(each[event] <= stopped, each[event], -1) for each in (ours, theirs)]
        assert_array_equal(*early)
        times = (np.nan_to_num(each[event], nan=1e9) for each in (ours, theirs))
        assert len(early[0]) == 1 or stats.ks_2samp(*times, method="asymp").pvalue > 1e-4


def test_the_same_command_finds_a_released_sweep_and_adds_to_it(released):
    keys = {"size": 20, "exchange": [2, 8], "until": 60, "every": 20, "workers": 1, "quiet": True}
    before = open_sweep(released / "lanes").replicas
    table = sweep(out=released / "lanes", replicas=700, **keys).replicas
    # A last batch that was partly filled is run again, so only full ones are kept.
    kept = (table["replica"] < 512) & (table["exchange"] == before["exchange"][0])
    assert_array_equal(table["fixation"][kept], before["fixation"][:512])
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

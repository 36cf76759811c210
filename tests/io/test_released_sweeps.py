"""Sweeps that commit 172fab9 stored. Each was stopped with a replica job saved partway."""

import tarfile
from pathlib import Path

import h5py
import pytest
from numpy.testing import assert_array_equal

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

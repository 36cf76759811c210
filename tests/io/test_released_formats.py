"""Runs that earlier versions stored. They were stopped at t = 2, with checkpoints."""

import shutil
import tarfile
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rps_analysis import open_run
from rps_hpc import resume
from stored_runs import ENGINES, contents


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    folder = tmp_path_factory.mktemp("format-1")
    with tarfile.open(Path(__file__).parents[1] / "stored/format-1.tar.xz") as archive:
        archive.extractall(folder, filter="data")
    return folder


@pytest.mark.parametrize("name", ENGINES)
def test_a_run_of_format_1_opens_and_resumes(name, format_1, tmp_path):
    folder = Path(shutil.copytree(format_1 / name, tmp_path / name))
    before, opened = contents(folder), open_run(folder)
    assert opened.config["seed"] == 11
    if name != "ode":
        assert_array_equal([frame.state for frame in opened.snapshots], before["/snapshots/state"])
    assert resume(folder, until=3).finished
    after, expected = contents(folder), contents(format_1 / f"{name}-to-3.h5")
    for dataset, values in before.items():
        assert_array_equal(after[dataset][: len(values)], values)
        # Floats round differently on other processors.
        assert_allclose(after[dataset], expected[dataset], rtol=1e-6, atol=1e-9)

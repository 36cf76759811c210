"""Runs that commit 172fab9 stored. They were stopped at t = 2, with checkpoints."""

import shutil

import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rps_analysis import open_run
from rps_hpc import Simulation, resume
from stored_runs import ENGINES, contents, unpack_stored

# Between them, they ran on each kernel that has since been replaced.
REPLACED = ["lattice", "lattice-general", "lattice-events", "metapopulation", "patches-exact"]
REPLACED += ["patches-large", "patches-general", "patches-general-exact"]


@pytest.fixture(scope="module")
def format_1(tmp_path_factory):
    return unpack_stored(tmp_path_factory.mktemp("format-1"), "format-1", "format-1-kernels")


def resumed(name, format_1, tmp_path):
    """Return the run's data after a resume, and that which its own release then gave."""
    folder = shutil.copytree(format_1 / name, tmp_path / name)
    before, opened = contents(folder), open_run(folder)
    assert opened.config["seed"] == 11
    if name != "ode":
        assert_array_equal([frame.state for frame in opened.snapshots], before["/snapshots/state"])
    assert resume(folder, until=3).finished
    after = contents(folder)
    for dataset, values in before.items():
        assert_array_equal(after[dataset][: len(values)], values)
    return after, contents(format_1 / f"{name}-to-3.h5")


@pytest.mark.parametrize("name", [name for name in ENGINES if name not in REPLACED])
def test_a_run_of_format_1_goes_on_as_it_would_have(name, format_1, tmp_path, capsys):
    after, expected = resumed(name, format_1, tmp_path)
    assert "The kernel was" not in capsys.readouterr().err
    for dataset, values in after.items():
        # Floats round differently on other processors.
        assert_allclose(values, expected[dataset], rtol=1e-6, atol=1e-9)


@pytest.mark.parametrize("name", REPLACED)
def test_a_run_of_a_replaced_kernel_goes_on_from_its_state(name, format_1, tmp_path, capsys):
    after, expected = resumed(name, format_1, tmp_path)
    assert capsys.readouterr().err.count("The kernel was") == 1
    assert_array_equal(after["/series/time"], expected["/series/time"])
    # Over five standard errors: a false-alarm rate under 1e-4 in all.
    config = open_run(tmp_path / name).config
    slots = config["size"] ** 2 * config.get("capacity", 1)
    assert_allclose(after["/series/density"], expected["/series/density"], atol=2.5 / slots**0.5)


@pytest.mark.parametrize("name", REPLACED)
def test_the_checkpoint_of_a_replaced_kernel_is_restored_whole(name, format_1, tmp_path):
    restored = Simulation.resume(shutil.copytree(format_1 / name, tmp_path / name))
    assert restored.time == 2
    assert_array_equal(restored.state(), contents(format_1 / name)["/snapshots/state"][2])

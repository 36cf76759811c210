import json
import tomllib

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal
from PIL import Image
from pytest import approx

import rps_hpc
from rps_analysis import open_run
from rps_hpc import BadInput, Simulation, resume, run
from rps_hpc.io import segments
from stored_runs import ENGINES, assert_same_run, contents

LATTICE = {"size": 24, "exchange": 2, "seed": 1}


@pytest.mark.parametrize("method", ["split", "exact"])
def test_recording_does_not_change_the_trajectory(method, tmp_path):
    keys = LATTICE | {"method": method}
    run(out=tmp_path, until=7, every=0.3, snapshot_every=1.1, checkpoint_every=1e-6, **keys)
    plain = Simulation(**keys)
    plain.advance(7)
    assert_array_equal(contents(tmp_path)["/snapshots/state"][-1], plain.state())


def test_a_run_is_laid_out_as_documented_and_can_rebuild_itself(tmp_path):
    run(out=tmp_path / "a", size=24, exchange=2, until=2.5, every=1, snapshot_every=2)
    with h5py.File(tmp_path / "a/run.h5") as file:
        attributes, state = dict(file.attrs), file["snapshots/state"][...]
        assert file["series/time"][...].tolist() == [0, 1, 2, 2.5]
        assert file["snapshots/time"][...].tolist() == [0, 2, 2.5]
        assert file["series/density"][-1] == approx([(state[-1] == s).mean() for s in (1, 2, 3)])
    assert (state.shape, state.dtype) == ((3, 24, 24), np.uint8)
    assert (attributes["format_version"], attributes["stop_reason"]) == (1, "until")
    assert json.loads(attributes["versions"])["rps_hpc"] == rps_hpc.__version__
    run(out=tmp_path / "b", **tomllib.loads(attributes["config"]))
    assert_same_run(tmp_path / "a", tmp_path / "b")
    with xarray.open_dataset(tmp_path / "a/run.h5", group="snapshots", engine="h5netcdf") as data:
        assert data.state.dims == ("time", "y", "x")


@pytest.mark.parametrize("name", ENGINES)
def test_stopping_and_extending_change_nothing(name, tmp_path):
    run(out=tmp_path / "whole", until=4, **ENGINES[name])
    stopped = run(out=tmp_path / "parts", until=2.25, walltime=1e-9, **ENGINES[name])
    assert stopped.stop_reason == "walltime"
    assert resume(stopped, walltime="1h").time == approx(2.25, abs=0.26)
    assert resume(stopped, until=4).finished
    assert_same_run(tmp_path / "whole", tmp_path / "parts")


def test_go_on_takes_up_its_own_run_and_no_other(tmp_path):
    run(out=tmp_path, until=1, go_on=True, **LATTICE)
    assert run(out=tmp_path, until=2, go_on=True, **LATTICE).time == 2
    with pytest.raises(BadInput, match="another run, with seed = 1"):
        run(out=tmp_path, until=3, go_on=True, **LATTICE | {"seed": 2})
    with pytest.raises(BadInput, match="before t = 2"):
        resume(tmp_path, until=1)


def test_only_force_replaces_a_run_and_it_spares_other_files(tmp_path):
    run(out=tmp_path, until=1, **LATTICE)
    (tmp_path / "notes.txt").write_text("mine")
    before = set(tmp_path.iterdir())
    with pytest.raises(BadInput, match="already holds a run"):
        run(out=tmp_path, until=2, **LATTICE)
    with pytest.raises(BadInput, match="selection"):
        run(out=tmp_path, until=2, force=True, selection=-1, **LATTICE)
    assert set(tmp_path.iterdir()) == before
    run(out=tmp_path, until=2, force=True, **LATTICE)
    assert {path.name for path in before & set(tmp_path.iterdir())} == {"run.h5", "notes.txt"}


def saved(path, array):
    np.save(path / "start.npy", array)
    return path / "start.npy"


@pytest.mark.parametrize("method", ["split", "exact"])
def test_a_run_ends_at_once_when_nothing_can_change_and_not_before(method, tmp_path):
    lone = np.zeros((24, 24), np.uint8)
    lone[3, 4] = 2
    keys = LATTICE | {"start": saved(tmp_path, lone), "method": method}
    result = run(out=tmp_path / "run", until=1e12, **keys)
    assert (result.stop_reason, result.time, list(result.density[-1])) == (
        "frozen",
        1e12,
        [0, 1, 0],
    )
    assert contents(tmp_path / "run")["/snapshots/time"][-1] == 1e12
    assert run(until=200, mutation=1e-9, **keys).stop_reason == "until"
    assert run(until=200, reproduction=0, **keys).stop_reason == "until"
    still = {"method": method, "exchange": 0, "reproduction": 0}
    assert run(until=1e12, **LATTICE | still).stop_reason == "frozen"


def test_named_starts():
    def start(name, **keys):
        return Simulation(size=300, exchange=1, seed=1, start=name, **keys).state()

    # Five standard errors.
    for name in ("random", "uniform", "cosine"):
        shares = np.bincount(start(name, selection=2).ravel()) / 300**2
        assert shares == approx([0.4, 0.2, 0.2, 0.2], abs=0.011)
    assert_array_equal(start("stripes")[7], np.repeat([1, 2, 3], 100))
    assert start("spiral")[[160, 150, 140], [290, 0, 290]].tolist() == [1, 2, 3]


def test_a_start_can_be_an_array_an_image_or_a_run(tmp_path):
    sites = np.random.default_rng(1).integers(0, 4, (24, 24))
    colours = np.array([(0, 0, 0), (230, 20, 20), (20, 20, 230), (250, 240, 30)], np.uint8)
    Image.fromarray(colours[sites]).save(tmp_path / "start.png")
    earlier = run(out=tmp_path / "run", until=0, start=saved(tmp_path, sites * 1.0), **LATTICE)
    for start in (tmp_path / "start.npy", tmp_path / "start.png", earlier):
        assert_array_equal(Simulation(start=start, **LATTICE).state(), sites)


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.zeros((24, 25)), r"\(24, 25\), but .* \(24, 24\)"),
        (np.full((24, 24), 4), "holds 4"),
        (np.full((24, 24), 257), "holds 257"),
        (np.full((24, 24), 0.5), "holds 0.5"),
        (np.full((24, 24), "a"), "real numbers"),
    ],
)
def test_a_bad_start_is_refused_before_anything_is_written(array, message, tmp_path):
    with pytest.raises(BadInput, match=message):
        run(out=tmp_path / "run", until=1, start=saved(tmp_path, array), **LATTICE)
    assert not (tmp_path / "run").exists()


def test_snapshots_can_be_thinned_narrowed_and_compressed(tmp_path):
    keys = ENGINES["pde"] | {"until": 2}
    run(out=tmp_path / "full", **keys)
    small = {"snapshot_stride": 5, "snapshot_precision": "single", "compression": "gzip"}
    run(out=tmp_path / "small", **keys, **small)
    full, thin = (contents(tmp_path / name)["/snapshots/state"] for name in ("full", "small"))
    assert_array_equal(thin, full[..., ::5, ::5].astype(np.float32), strict=True)


def test_many_segments_are_read_and_packed_under_a_low_limit_of_open_files(
    tmp_path, monkeypatch, rps
):
    resource = pytest.importorskip("resource")
    keys = LATTICE | {"until": 300, "snapshot_every": 1, "mutation": 0.1}
    run(out=tmp_path / "few", **keys)
    monkeypatch.setattr(segments, "SEGMENT_FRAMES", 1)
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (256, limits[1]))
    try:
        run(out=tmp_path / "many", **keys)
        frames = [frame.state for frame in open_run(tmp_path / "many").snapshots]
        assert rps("pack", "many").returncode == 0
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert "/snapshots/state" not in contents(tmp_path / "many")
    assert_array_equal(frames, contents(tmp_path / "few")["/snapshots/state"])
    assert_same_run(tmp_path / "many.h5", tmp_path / "few")
    assert_array_equal(Simulation(start=tmp_path / "many.h5", **LATTICE).state(), frames[-1])


@pytest.mark.parametrize("name", ["lattice", "lattice-exact", "lattice-general", "metapopulation"])
@pytest.mark.parametrize("method", ["split", "exact"])
def test_records_taken_inside_the_kernel_are_those_taken_between_calls(name, method):
    keys = ENGINES[name] | {"method": method, "until": 30, "every": 0.35, "quiet": True}
    inside = run(writers=[(7, lambda simulation: None)], **keys).series
    between = run(writers=[lambda simulation: None], **keys).series
    np.testing.assert_equal(inside, between)
    assert len(inside["time"]) > 80

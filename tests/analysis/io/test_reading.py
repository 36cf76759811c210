"""Opening runs: whole ones, packed ones, damaged ones, and what is no run at all."""

import io
import subprocess
import sys
import tracemalloc

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from PIL import Image
from pytest import approx

import rps_analysis as rps
from analysis.stored import store_run
from analysis.synthetic import as_densities, as_lattice, plane_wave, scattered_cores, spirals
from rps_analysis import BadInput, open_run
from rps_analysis.data import frames
from rps_hpc.io.pack import pack

WAVES = np.array([plane_wave(12, 1, 2) * np.exp(0.3j * time) for time in range(10)])
KINDS = {
    "lattice": (np.array([as_lattice(wave) for wave in WAVES]), {}),
    "metapopulation": (
        np.array([64 * as_densities(wave) for wave in WAVES], np.uint8),
        {"engine": "metapopulation", "capacity": 64},
    ),
    "pde": (np.array([as_densities(wave) for wave in WAVES]), {}),
    "cgle": (WAVES, {}),
}


@pytest.mark.parametrize("engine", KINDS)
def test_a_folder_and_its_pack_give_back_every_frame(engine, tmp_path):
    states, keys = KINDS[engine]
    folder = store_run(tmp_path / "run", states, **keys)
    pack(folder, tmp_path / "run.packed", force=False, report=lambda *_: None)
    for path in (folder, tmp_path / "run.packed"):
        run = open_run(path)
        assert run.engine == engine
        assert_array_equal([snapshot.state for snapshot in run.snapshots], states)
        data = run.to_xarray()
        assert_array_equal(data.state, states)
        assert_array_equal(data.state.sel(snapshot_time=3, y=5), states[3, ..., 5, :])
        assert_array_equal(data.state[1::4, ..., ::-2, 3], states[1::4, ..., ::-2, 3])
        assert Image.open(io.BytesIO(run.snapshots[0]._repr_png_())).size == (504, 504)


def test_a_run_shows_a_picture_in_a_notebook_and_saves_as_netcdf(tmp_path):
    run = open_run(store_run(tmp_path / "run", KINDS["pde"][0], seed=2**64))
    assert Image.open(io.BytesIO(run._repr_png_())).width > 500
    run.to_xarray().to_netcdf(tmp_path / "run.nc", engine="h5netcdf")
    with h5py.File(tmp_path / "run.nc") as file:
        assert_array_equal(file["density"], run.series["density"])


def test_counts_become_densities_and_lengths_allow_for_stride_and_domain(tmp_path):
    states, keys = KINDS["metapopulation"]
    run = open_run(store_run(tmp_path / "a", states, **keys))
    assert run.snapshots[0].density("paper") == approx(states[0, 2] / 64)
    run = open_run(store_run(tmp_path / "b", WAVES, stride=4, domain=3))
    found = rps.measure("wavelength", run).as_dict()
    assert (found["value"], found["unit"]) == (approx(3 / np.sqrt(5), rel=1e-4), "domain units")
    assert found["share_of_side"] == approx(1 / np.sqrt(5), rel=1e-4)


def test_choosing_snapshots(tmp_path):
    snapshots = open_run(store_run(tmp_path / "run", WAVES, 0.1 * np.arange(10))).snapshots
    assert snapshots.between(0.3, 0.7).times == approx([0.3, 0.4, 0.5, 0.6, 0.7])
    assert snapshots.thinned(3).times == approx([0.1, 0.5, 0.9])
    assert snapshots.nearest(0.26).time == approx(0.3)


def test_a_missing_or_cut_segment_is_an_error_and_not_fill_values(tmp_path):
    folder = store_run(tmp_path / "run", KINDS["lattice"][0])
    _, second, third = sorted(folder.glob("snapshots-*"))
    second.unlink()
    third.write_bytes(third.read_bytes()[:900])
    run = open_run(folder)
    assert_array_equal(run.snapshots[0].state, KINDS["lattice"][0][0])
    with pytest.raises(BadInput, match=f"{second.name}.*missing"):
        rps.measure("wavelength", run)
    with pytest.raises(BadInput, match="damaged"):
        run.snapshots[-1].rows(slice(1))


def test_impossible_values_are_refused(tmp_path):
    for name, states in (("a", np.full((1, 4, 4), 255, np.uint8)), ("b", WAVES * np.nan)):
        with pytest.raises(BadInput, match="impossible"):
            rps.picture(open_run(store_run(tmp_path / name, states)).snapshots[0])


def test_what_is_no_run(tmp_path):
    (tmp_path / "text").write_text("size = 3")
    h5py.File(tmp_path / "other.h5", "w").close()
    with h5py.File(store_run(tmp_path / "newer", WAVES) / "run.h5", "r+") as file:
        file.attrs["format_version"] = 2
    reasons = {"": "no run.h5", "gone": "not exist", "text": "not a run", "other.h5": "HDF5, but"}
    for name, reason in (reasons | {"newer": "Upgrade"}).items():
        with pytest.raises(BadInput, match=reason):
            open_run(tmp_path / name)


def test_many_segments_need_few_open_files_and_no_simulator(tmp_path):
    states = np.random.default_rng(1).integers(0, 4, (300, 4, 4), np.uint8)
    folder = store_run(tmp_path / "run", states, per_segment=1)
    script = f"""
import resource, sys
resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
import rps_analysis
[getattr(rps_analysis, name) for name in rps_analysis.__all__]
print(int(rps_analysis.open_run({str(folder)!r}).to_xarray().state.sum()))
print({{"mpi4py", "numba", "rps_hpc"}} & set(sys.modules))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.split() == [str(states.sum()), "set()"], done.stderr


@pytest.mark.slow
def test_the_largest_lattice_needs_memory_for_two_frames(tmp_path):
    rng = np.random.default_rng(3)
    tile = as_lattice(spirals(512, *scattered_cores(512, 2, rng), 70), rng, 0.3)
    run = open_run(store_run(tmp_path / "run", [np.tile(tile, (16, 16))] * 2))
    rps.measure("densities", run)
    found = {}
    for what in ("wavelength", "vortices", "amplitude", "correlation", "clusters"):
        tracemalloc.start()
        found[what] = rps.measure(what, run, after=0).value
        assert tracemalloc.get_traced_memory()[1] < 2 * 8192**2
        tracemalloc.stop()
    assert (found["wavelength"], found["vortices"]) == (approx(70, rel=0.02), 4 * 16**2)


def test_a_lattice_too_large_for_full_resolution_is_measured_in_cells(monkeypatch):
    monkeypatch.setattr(frames, "_FULL_RESOLUTION", 64)
    rng = np.random.default_rng(2)
    places, charges = scattered_cores(322, 2, rng)
    lattice = as_lattice(spirals(322, places, charges, 40), rng, 0.3)
    assert rps.wavelength(lattice).value == approx(40, rel=0.02)
    found = rps.vortices(lattice).last.positions
    assert np.sort(found[:, 0]) == approx(np.sort(places.real), abs=2)


@pytest.mark.parametrize("what", ["vortices", "amplitude", "correlation"])
def test_memory_does_not_grow_with_the_number_of_frames(what, tmp_path):
    run = open_run(store_run(tmp_path / "run", [plane_wave(256, 3, 4)] * 12))
    rps.measure(what, run, frames=1)
    peaks = []
    for count in (2, 12):
        tracemalloc.start()
        rps.measure(what, run, after=0, frames=count)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] < peaks[0] + run.snapshots[0].state.nbytes / 2

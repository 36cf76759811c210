"""Sweeps of systems other than the papers'."""

import tomllib

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_array_equal
from scipy import stats

from rps_analysis import NothingToMeasure
from rps_analysis.ensembles import extinction, lifetime, open_sweep
from rps_hpc import BadInput, check_sweep, run, sweep
from rps_hpc.config import KEYS, to_toml

SYSTEM = {"size": 6, "exchange": 1, "until": 20}
QUIET = {"quiet": True, "workers": 1, "seed": 1}
# The lanes know these keys, or they change no result. A new key must join one of the two lists.
KNOWN = """engine method size capacity pairing selection reproduction replacement mutation exchange
delta diffusion mobility delta_hopping names start start_densities until dt every snapshot_every
snapshot_stride compression checkpoint_every walltime seed"""
BEYOND = {
    "height": 8,
    "depth": 4,
    "dimensions": 1,
    "grid": "moore",
    "edges": "absorbing",
    "death": 0.1,
    "species": 4,
    "reach": 2,
    "dominance": "0 1 0; 0 0 1; 2 0 0",
    "rules": "A + B -> A + A @ 1",
    **{name: "1,2,1" for name in KEYS if name.endswith("_factors")},
    **{name: "ones.npy" for name in KEYS if name.endswith("_map") or name == "habitat"},
}


def test_no_key_is_ignored_by_the_lanes(tmp_path, monkeypatch):
    taken = {name for name, key in KEYS.items() if {"lattice", "metapopulation"} & set(key.engines)}
    assert taken == {*KNOWN.split(), *BEYOND}
    monkeypatch.chdir(tmp_path)
    np.save("ones.npy", np.ones((6, 6)))
    for name, value in BEYOND.items():
        scaled = {} if name.startswith("mobility") or "_" not in name else {name.split("_")[0]: 1}
        assert check_sweep(**SYSTEM, **scaled, **{name: value}).config["clock"] == "independent"


def test_the_lanes_take_start_densities():
    keys = SYSTEM | {"until": 0, "size": 20, "start_densities": "0.5,0,0.5", "replicas": 9}
    table = sweep(**keys, **QUIET).replicas
    assert (table["first_extinction"] == 0).all()
    assert_array_equal(table["final_density"] @ [[1, 0], [1, 1], [1, 0]], [[1, 0]] * 9)


def test_the_number_of_species_can_be_swept(tmp_path):
    keys = SYSTEM | {"replicas": 6, "every": 1, "until": 60}
    sweep(out=tmp_path, species=5, **keys, **QUIET)
    table = sweep(out=tmp_path, species="3,5", **keys, **QUIET).replicas
    stored = open_sweep(tmp_path)
    assert_array_equal(stored.replicas["species"], np.repeat([3, 5], 6))
    three, five = (stored.series(point) for point in stored.points)
    assert np.isnan(three[0]["density"][:, 3:]).all()
    for row, series in enumerate(five, 6):
        seed = table["run_seed"][row]
        single = run(
            species=5, method="exact", seed=seed, quiet=True, **SYSTEM | {"until": 60}, every=0.5
        )
        alive, times = np.count_nonzero(single.density, axis=1), single.series["time"]
        assert_array_equal(series["density"], single.density[::2][: len(series["time"])])
        for name, least in (("first_extinction", 5), ("fixation", 2)):
            assert_array_equal(table[name][row], [*times[alive < least], np.nan][0])
    assert all("wins_5" in row for row in extinction(stored).points)
    with xarray.open_dataset(tmp_path / "run.h5", group="replicas", engine="h5netcdf") as data:
        assert data["final_density"].shape == (12, 5)


def test_lists_as_values_are_stored_resumed_and_measured(tmp_path):
    matrix = tmp_path / "web.csv"
    matrix.write_text(",r,p,s\nr,0,1,0\np,0,0,1\ns,2,0,0\n")
    keys = SYSTEM | {"dominance": matrix, "selection_factors": "1,0.5:2:2,1", **QUIET}
    whole, out = sweep(replicas=4, **keys), tmp_path / "out"
    sweep(replicas=2, out=out, **keys)
    with pytest.raises(BadInput, match="holds a sweep with"):
        sweep(out=out, **keys | {"dominance": "0 1 0; 0 0 1; 1 0 0"})
    matrix.unlink()
    grown = sweep(replicas=4, out=out, quiet=True)
    with h5py.File(out / "run.h5") as file:
        (tmp_path / "again.toml").write_text(to_toml(tomllib.loads(file.attrs["config"])))
    for result in (grown, sweep(tmp_path / "again.toml", quiet=True)):
        for name, values in whole.replicas.items():
            assert_array_equal(result.replicas[name], values)
    rows = lifetime(open_sweep(out)).points
    assert [row["selection_factors"] for row in rows] == ["1.0,0.5,1.0", "1.0,2.0,1.0"]


def test_a_lone_species_is_followed_until_it_dies_out(tmp_path):
    """The last of 16 exponential lives. False alarms: 1e-4."""
    keys = {"size": 4, "exchange": 0, "rules": "A -> 0 @ 1", "start_densities": [1], "until": 99}
    times = sweep(out=tmp_path, replicas=150, **keys, **QUIET).replicas["first_extinction"]
    grid = np.arange(0.5, 20, 0.5)
    gap = abs((times[:, None] <= grid).mean(axis=0) - (1 - np.exp(-grid)) ** 16).max()
    assert gap < stats.kstwo.isf(1e-4, 150)
    with pytest.raises(NothingToMeasure, match="first_extinction"):
        lifetime(open_sweep(tmp_path))


def test_a_rule_that_revives_keeps_replicas_running():
    keys = SYSTEM | {"rules": "A -> B @ 0.1", "start_densities": [1, 0], "replicas": 2}
    table = sweep(**keys, **QUIET).replicas
    assert (table["fixation"] == 0).all()
    assert (table["final_density"][:, 1] > 0.5).all()

"""However a sweep is cut up, stopped or added to, its results are the same."""

import itertools
import tomllib

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rps_analysis import NothingToMeasure
from rps_analysis.ensembles import extinction, open_sweep
from rps_hpc import BadInput, RunFailed, run, sweep
from rps_hpc.config import to_toml
from rps_hpc.ensemble import chunks, running, worker
from rps_hpc.ensemble import replicas as jobs
from rps_hpc.io import sweep_folder

QUIET = {"quiet": True, "workers": 1}
LANES = {"size": "6,20", "exchange": "1,4", "until": 60, "every": 25, "replicas": 700, "seed": 1}
SPLIT = {"method": "split", "size": 8, "exchange": "1,4", "until": 30, "every": 7, "seed": 1}
SPLIT |= {"replicas": 4}


def assert_same(found, expected):
    for table in ("replicas", "series"):
        ours, theirs = getattr(found, table), getattr(expected, table)
        assert ours.keys() == theirs.keys()
        for name, values in theirs.items():
            assert_array_equal(ours[name], values, name)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture
def opened(monkeypatch):
    """The replica jobs that were begun or taken up: (size, replicas, whether from a checkpoint)."""
    seen = []

    def spy(comm, point, replicas, operations, saved):
        seen.append((point.config.size, replicas, saved is not None))
        return jobs.open_job(comm, point, replicas, operations, saved)

    monkeypatch.setattr(running, "open_job", spy)
    return seen


@pytest.fixture
def short_chunks(monkeypatch):
    monkeypatch.setattr(jobs, "_CHUNK_SECONDS", 1e-4)
    monkeypatch.setattr(worker, "_LISTEN_SECONDS", 0)


def test_the_file_is_as_documented(tmp_path):
    result = sweep(out=tmp_path, **LANES, **QUIET)
    assert names_in(tmp_path) == ["run.h5"]
    with h5py.File(tmp_path / "run.h5") as file:
        config = tomllib.loads(file.attrs["config"])
        table = {name: data[...] for name, data in file["replicas"].items()}
    assert (config["size"], config["method"], config["replicas"]) == ([6, 20], "exact", 700)
    assert_array_equal(table["exchange"], np.repeat([1, 4], 1400))
    assert_array_equal(table["batch"][700:1400], np.repeat([0, 1], [512, 188]))
    fixed = ~np.isnan(table["fixation"])
    assert_array_equal(table["winner"] > 0, fixed)
    assert_array_equal(np.isnan(table["final_density"][:, 0]), fixed)
    assert (table["first_extinction"][fixed] <= table["fixation"][fixed]).all()
    with xarray.open_dataset(tmp_path / "run.h5", group="series", engine="h5netcdf") as series:
        assert series["density"].dims == ("record", "species")
    (tmp_path / "again.toml").write_text(to_toml(config))
    assert_same(sweep(tmp_path / "again.toml", **QUIET), result)


@pytest.mark.parametrize(
    ("keys", "times"), [(LANES, [0, 25, 50, 60]), (SPLIT, [0, 7, 14, 21, 28, 30])]
)
def test_a_series_ends_before_fixation_and_changes_nothing(keys, times, tmp_path):
    recorded, plain = sweep(out=tmp_path, **keys, **QUIET), sweep(**keys | {"every": None}, **QUIET)
    assert_array_equal(plain.replicas["fixation"], recorded.replicas["fixation"])
    stored = open_sweep(tmp_path)
    for point in stored.points:
        rows = point.replicas["fixation"], point.replicas["final_density"], stored.series(point)
        for fixation, final, series in zip(*rows, strict=True):
            assert series["time"].tolist() == [time for time in times if not time >= fixation]
            assert not np.isnan(fixation) or (series["density"][-1] == final).all()


@pytest.mark.parametrize("method", ["exact", "split"])
def test_with_mutation_replicas_run_to_the_end(method):
    keys = {"size": 4, "exchange": 1, "mutation": 1e-3, "until": 100, "every": 50, "seed": 1}
    table = sweep(method=method, replicas=10, **keys, **QUIET).replicas
    assert (table["fixation"] < 50).any()
    assert (table["records"] == 3).all()


def test_results_do_not_depend_on_the_other_points():
    whole = sweep(**LANES | {"exchange": "1:100:3log"}, **QUIET).replicas
    alone = sweep(**LANES | {"size": 20, "exchange": None, "delta": 5, "replicas": 600}, **QUIET)
    rows = (whole["size"] == 20) & (whole["exchange"] == 10) & (whole["replica"] < 600)
    assert_array_equal(whole["fixation"][rows], alone.replicas["fixation"])
    other = sweep(**LANES | {"size": 20, "exchange": 10, "replicas": 600, "seed": 2}, **QUIET)
    assert not np.array_equal(other.replicas["winner"], alone.replicas["winner"])


def test_replicas_and_points_are_added_without_repeating_whole_batches(tmp_path, opened):
    keys = LANES | {"size": 20, "exchange": 4, "out": tmp_path, "replicas": 1024}
    sweep(**keys, **QUIET)
    opened.clear()
    sweep(out=tmp_path, replicas=1500, **QUIET)
    grown = sweep(**keys | {"size": "21,20", "seed": None, "replicas": None}, **QUIET)
    assert [m[1] for m in opened if m[0] == 20] == [range(1024, 1500)]
    opened.clear()
    assert_same(sweep(**keys, **QUIET), grown)
    assert not opened
    assert_same(grown, sweep(**keys | {"size": "20,21", "replicas": 1500, "out": None}, **QUIET))


@settings(max_examples=8)
@given(counts=st.lists(st.integers(1, 5000), min_size=2, max_size=3), tasks=st.integers(1, 4))
def test_growing_through_array_tasks_changes_nothing(counts, tasks, tmp_path_factory):
    keys = {"size": 20, "exchange": "2,4", "until": 40, "every": 30, "seed": 1, **QUIET}
    folder = tmp_path_factory.mktemp("tasks")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(chunks, "_CHUNK_SECONDS", 0)
        for count, task in itertools.product(counts, range(tasks)):
            assert sweep(out=folder, replicas=count, task=(task, tasks), **keys).finished
    assert len(names_in(folder)) <= 1 + tasks
    assert_same(sweep(out=folder, merge=True, **QUIET), sweep(replicas=max(counts), **keys))
    assert names_in(folder) == ["run.h5"]


def test_tasks_share_one_drawn_seed_and_a_merge_tells_what_is_missing(tmp_path, opened):
    keys = LANES | {"seed": None, "out": tmp_path, **QUIET}
    sweep(task="2/3", **keys)
    with pytest.raises(NothingToMeasure, match="--merge"):
        extinction(open_sweep(tmp_path))
    sweep(task="0/3", **keys)
    partial = sweep(merge=True, **keys)
    assert (partial.stop_reason, partial.missing) == ("incomplete", 700)
    assert "700 of 2800" in extinction(open_sweep(tmp_path)).notes[0]
    whole = sweep(out=tmp_path, **QUIET)
    assert sum(len(replicas) for _, replicas, _ in opened) == 2800
    assert_same(whole, sweep(**LANES | {"seed": whole.config["seed"]}, **QUIET))


LONG = {"size": 24, "exchange": 0.2, "until": 300, "every": 100, "replicas": 1700, "seed": 1}
DISH = {"size": 12, "species": 5, "habitat": "disc", "exchange": 1, "until": 8, "seed": 1}
PDE = {"engine": "pde", "size": 16, "delta": "1,2", "until": 3, "every": 1, "seed": 1}


@pytest.mark.parametrize(
    "keys",
    [LONG, SPLIT | {"replicas": 1, "until": 8}, PDE, DISH, DISH | {"clock": "independent"}],
)
@pytest.mark.usefixtures("short_chunks")
def test_a_stopped_sweep_goes_on_from_its_checkpoints(keys, tmp_path, opened, monkeypatch):
    # A step for each launch, since the kernels would finish these replicas in one chunk.
    monkeypatch.setattr(jobs, "_CHUNK_SECONDS", 1e-9)
    for _ in range(6):
        assert sweep(out=tmp_path, walltime=1e-9, **keys, **QUIET).stop_reason == "walltime"
        assert len(names_in(tmp_path)) <= 3
    result = sweep(out=tmp_path, **QUIET)
    begun = [replicas for _, replicas, saved in opened if not saved]
    assert sum(map(len, begun)) == len(result.replicas["replica"]) < sum(len(m[1]) for m in opened)
    assert_same(result, sweep(**keys, **QUIET))
    assert names_in(tmp_path) == ["run.h5"]


def spoil(path, name):
    """Flips one bit of a dataset."""
    with h5py.File(path) as file:
        data = file[name]
        offset = data.id.get_chunk_info(0).byte_offset if data.chunks else data.id.get_offset()
    data = bytearray(path.read_bytes())
    data[offset + 9] ^= 1
    path.write_bytes(data)


@pytest.mark.usefixtures("short_chunks")
def test_a_damaged_checkpoint_gives_way_to_the_one_before(tmp_path, opened, capsys):
    for _ in range(2):
        sweep(out=tmp_path, walltime=1e-9, **LONG, **QUIET)
    spoil(max(tmp_path.glob("member-*")), "cells")
    result = sweep(out=tmp_path, **QUIET)
    assert "fails its checksum" in capsys.readouterr().err
    assert opened[2][2]
    assert_same(result, sweep(**LONG, **QUIET))


def test_a_damaged_index_is_refused_and_kept(tmp_path):
    sweep(out=tmp_path, **LANES, **QUIET)
    spoil(tmp_path / "run.h5", "replicas/fixation")
    before = (tmp_path / "run.h5").read_bytes()
    with pytest.raises(BadInput, match="damaged"):
        sweep(out=tmp_path, **LANES, **QUIET)
    assert (tmp_path / "run.h5").read_bytes() == before


def test_a_failed_replica_is_recorded_and_tried_again(tmp_path, monkeypatch, capsys):
    def faulty(comm, point, replicas, operations, saved):
        if (point.config.exchange, replicas.start) == (4, 1):
            raise MemoryError("no room")
        return jobs.open_job(comm, point, replicas, operations, saved)

    with monkeypatch.context() as patch:
        patch.setattr(running, "open_job", faulty)
        result = sweep(out=tmp_path, **SPLIT, **QUIET)
    message = "MemoryError: no room"
    assert result.failures == [
        {"keys": {"exchange": 4}, "first": 1, "count": 1, "message": message}
    ]
    assert (result.stop_reason, len(result.replicas["replica"])) == ("failed", 7)
    assert f"failed at exchange = 4: {message}" in capsys.readouterr().err
    assert open_sweep(tmp_path).notes == ["1 replicas failed, and are left out."]
    assert_same(sweep(out=tmp_path, **QUIET), sweep(**SPLIT, **QUIET))
    assert not open_sweep(tmp_path).failures


def test_a_full_disk_stops_the_sweep_and_loses_nothing_saved(tmp_path, monkeypatch):
    write, calls = sweep_folder.write_results, itertools.count()

    def filling(*arguments):
        if next(calls) >= 2:
            raise OSError(28, "No space left on device")
        write(*arguments)

    with monkeypatch.context() as patch:
        patch.setattr(sweep_folder, "write_results", filling)
        with pytest.raises(RunFailed, match="No space left"):
            sweep(out=tmp_path, **LANES, **QUIET)
    assert 0 < sweep(out=tmp_path, merge=True, **QUIET).missing < 2800
    assert_same(sweep(out=tmp_path, **QUIET), sweep(**LANES, **QUIET))


@pytest.mark.parametrize(
    "keys",
    [
        {"engine": "lattice", "method": "split", "size": 32, "exchange": 1},
        {"engine": "metapopulation", "method": "split", "size": 8, "capacity": 8, "delta": 1},
        {"engine": "ode"},
        {"engine": "pde", "size": 16, "delta": 1},
        {"engine": "spde", "size": 16, "delta": 1, "population": 1e6},
        {"engine": "cgle", "size": 16},
    ],
    ids=lambda keys: keys["engine"],
)
def test_a_replica_is_the_run_of_its_seed(keys):
    keys = keys | {"until": 2, "every": 1, "quiet": True}
    result = sweep(replacement="0,0.5", replicas=2, seed=1, workers=1, **keys)
    assert len(set(result.replicas["run_seed"])) == 4
    single = run(replacement=0.5, seed=result.replicas["run_seed"][-1], **keys)
    for name, values in single.series.items():
        assert_allclose(result.series[name][-3:], values, rtol=1e-12)


def test_engines_can_be_swept(tmp_path):
    sweep(out=tmp_path, engine="ode,lattice", size="6,8", exchange=1, until=2, **QUIET)
    table = open_sweep(tmp_path).replicas
    assert table["engine"].tolist() == ["lattice", "lattice", "ode"]
    assert_array_equal(table["size"], [6, 8, np.nan])
    assert_array_equal(np.isnan(table["final_log_density"][:, 0]), [True, True, False])

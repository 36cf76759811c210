"""Damage to any stored file is an error that names it, and never another result."""

import json
import os
import shutil
from contextlib import suppress
from itertools import pairwise

import h5py
import numpy as np
import pytest
import xarray
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import array_shapes
from numpy.testing import assert_array_equal, assert_equal

from rps_analysis import open_run, open_sweep
from rps_analysis.io import checksums
from rps_hpc import BadInput, resume, run, sweep
from rps_hpc.cli import main
from rps_hpc.io import segments
from rps_hpc.io.run_index import read_index
from rps_hpc.io.summing import summing
from rps_hpc.parallel.fields import Layout, field_of
from stored_runs import ENGINES, assert_same_run, unpack_stored

KEYS = ENGINES["lattice"] | {"quiet": True}
SWEEP = {"size": 6, "exchange": "1,2", "until": 9, "every": 3, "replicas": 9, "seed": 1}


def sums_of(values, cuts, height):
    found = [0] * -(-values.shape[-2] // height)
    for top, stop in zip([0, *cuts], [*cuts, values.shape[-2]], strict=True):
        for band, part in checksums.band_sums(values[..., top:stop, :], top, height):
            found[band] = (found[band] + part) % 2**64
    return found


@given(
    array_shapes(min_dims=2, max_dims=4, min_side=2, max_side=9),
    st.sampled_from(["u1", "u2", "f4", "c16"]),
    st.integers(1, 5),
    st.data(),
)
def test_a_checksum_sees_any_bit_but_not_how_the_rows_were_shared(shape, dtype, height, data):
    values = np.random.RandomState(1).randint(0, 4, shape).astype(dtype)
    cuts = sorted(data.draw(st.sets(st.integers(1, shape[-2] - 1))))
    whole = sums_of(values, [], height)
    assert sums_of(values, cuts, height) == whole
    bit = data.draw(st.integers(0, 8 * values.nbytes - 1))
    values.reshape(-1).view(np.uint8)[bit // 8] ^= 1 << bit % 8
    assert sum(np.not_equal(sums_of(values, cuts, height), whole)) == 1


@given(
    array_shapes(min_dims=2, max_dims=4, min_side=2, max_side=29),
    st.sampled_from(["u1", "u2", "f4", "c16"]),
    st.integers(1, 3000),
    st.data(),
)
def test_the_writers_kernel_gives_the_readers_checksums(shape, dtype, band_bytes, data):
    values = np.random.RandomState(1).randint(0, 256, shape).astype(dtype)
    cuts = sorted(data.draw(st.sets(st.integers(1, shape[-2] - 1))))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checksums, "BAND_BYTES", band_bytes)
        frame, sums = summing(field_of(Layout(shape, values.dtype), range(shape[-2]), values))
        for top, stop in pairwise([0, *cuts, shape[-2]]):
            frame.read(range(top, stop))
        assert sums.tolist() == sums_of(values, [], checksums.band_height(shape, values.dtype))


def test_the_checksum_is_that_of_the_format():
    """Worked out here with Python's integers, from the description in docs/format.md."""

    def weight(place):
        x = (place + 1) * 0x9E3779B97F4A7C15 % 2**64
        x = (x ^ x >> 30) * 0xBF58476D1CE4E5B9 % 2**64
        x = (x ^ x >> 27) * 0x94D049BB133111EB % 2**64
        return x ^ x >> 31 | 1

    values, total = np.arange(2 * 3 * 7, dtype=np.uint8).reshape(2, 3, 7), 1
    for number, plane in enumerate(values):
        words = (int.from_bytes(plane.tobytes()[at : at + 8], "little") for at in (0, 8, 16))
        total += weight(number) ** 3 * sum(weight(n) * word for n, word in enumerate(words))
    assert list(checksums.band_sums(values, 0, 3)) == [(0, total % 2**64)]


def everything_in(path):
    if path.name == "sweep":
        opened = open_sweep(path)
        return opened.config, opened.replicas, [opened.series(point) for point in opened.points]
    opened = open_run(path)
    return opened.config, opened.series, [(frame.time, frame.state) for frame in opened.snapshots]


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("stored")
    run(out=folder / "run", until=2, **KEYS)
    sweep(out=folder / "sweep", quiet=True, workers=1, **SWEEP)
    assert main(["pack", str(folder / "run")]) == 0
    return folder


@pytest.mark.parametrize(
    ("name", "pattern"),
    [("run", "run/run.h5"), ("run", "run/snapshots-*"), ("run.h5",) * 2, ("sweep", "sweep/run.h5")],
)
def test_no_flipped_bit_or_zeroed_block_changes_a_result(name, pattern, stored, tmp_path):
    folder, random = shutil.copytree(stored, tmp_path / "copy"), np.random.RandomState(1)
    (path,), expected, refused = folder.glob(pattern), everything_in(folder / name), 0
    sound = np.fromfile(path, np.uint8)
    for turn in range(170):
        damaged, at = sound.copy(), random.randint(len(sound))
        damaged[at] ^= 1 << random.randint(8)
        damaged[at : at + 8192 * (turn >= 150)] = 0
        damaged.tofile(path)
        refused += 1
        with suppress(BadInput):
            assert_equal(everything_in(folder / name), expected)
            refused -= 1
    assert refused > 130


def test_a_changed_key_stops_a_resume_a_pack_and_a_start(stored, tmp_path):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    content = (folder / "run.h5").read_bytes()
    (folder / "run.h5").write_bytes(content.replace(b"exchange = 20", b"exchange = 30"))
    for work in (lambda: resume(folder, until=3), lambda: run(start=folder, until=1, **KEYS)):
        with pytest.raises(BadInput, match="fails its checksum"):
            work()
    assert main(["pack", str(folder)]) == 2


def spoil(folder, segment, frame):
    with h5py.File(folder / read_index(folder).segments[segment].file, "r+") as file:
        file["state"][frame, 5, 5] ^= 1


def test_a_changed_site_stops_a_pack_and_a_start(stored, tmp_path, capsys):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    spoil(folder, 0, 2)
    with pytest.raises(BadInput, match=r"t = 2 in .* fails its checksum"):
        run(start=folder, until=1, **KEYS)
    assert main(["pack", str(folder)]) == 2 and not (tmp_path / "run.h5").exists()


@given(st.sampled_from([slice(None), slice(3, 60, 7), slice(66, 99), [0, 1, 40], slice(0)]))
def test_any_rows_come_back_through_their_bands(tmp_path_factory, rows):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(checksums, "BAND_BYTES", 200)
        frame = open_run(run(out=tmp_path_factory.mktemp("run"), until=1, **KEYS)).snapshots[1]
        with h5py.File(frame._segments.index) as file:
            assert file["checksums"].shape == (2, 34)
            assert_array_equal(frame.rows(rows), file["snapshots/state"][1][rows])


def verdicts(folder, capsys):
    capsys.readouterr()
    status = main(["doctor", str(folder), "--json"])
    found = {
        os.path.relpath(f["path"], folder): f["verdict"]
        for f in json.loads(capsys.readouterr().out)
    }
    assert status == bool({"damaged", "missing"} & set(found.values()))
    return found


def test_the_doctor_names_each_damaged_file_and_no_other(tmp_path, capsys):
    np.save(tmp_path / "map.npy", np.ones((6, 6)))
    run(out=tmp_path / "all/run", until=2, habitat=np.ones((67, 67)), **KEYS)
    keys = SWEEP | {"selection_map": tmp_path / "map.npy", "quiet": True}
    sweep(out=tmp_path / "all/sweep", task="0/2", **keys)
    sound = verdicts(tmp_path / "all", capsys)
    files = [path for path in (tmp_path / "all").rglob("*") if path.is_file()]
    assert set(sound.values()) == {"sound"} and len(sound) == len(files) == 8
    for path in files:
        content = path.read_bytes()
        at = len(content) * 2 // 3
        path.write_bytes(content[:at] + bytes([content[at] ^ 1]) + content[at + 1 :])
        faults = {
            name for name, said in verdicts(tmp_path / "all", capsys).items() if said != "sound"
        }
        assert faults == {os.path.relpath(path, tmp_path / "all")}
        path.write_bytes(content)


def test_released_and_edited_runs_open_and_are_said_to_lack_checksums(stored, tmp_path, capsys):
    found = verdicts(unpack_stored(tmp_path / "old", "format-1", "format-1-sweeps"), capsys)
    assert set(found.values()) == {"sound", "without checksums"}
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    with h5py.File(folder / "run.h5", "r+") as file:
        file.attrs["note"] = "mine"
    assert verdicts(folder, capsys)["run.h5"] == "without checksums"
    assert resume(folder, until=3).finished and verdicts(folder, capsys)["run.h5"] == "sound"


def test_a_run_goes_on_without_lost_snapshots_and_records_them(tmp_path, monkeypatch, rps):
    monkeypatch.setattr(segments, "SEGMENT_FRAMES", 3)
    whole, folder = open_run(run(out=tmp_path / "whole", until=9, **KEYS)), tmp_path / "run"
    run(out=folder, until=7, **KEYS)
    spoil(folder, 0, 1)
    (folder / read_index(folder).segments[-1].file).unlink()
    with pytest.raises(BadInput, match="--allow-gaps"):
        resume(folder, until=9)
    done = rps("resume", "run", "--until=9", "--allow-gaps", ranks=2)
    assert done.returncode == 0 and "3 snapshot(s) from t = 1 to 7" in done.stderr
    mended = open_run(folder)
    assert mended.gaps == [1, 6, 7] and mended.snapshots.times.tolist() == [0, 2, 3, 4, 5, 8, 9]
    assert_equal(mended.series, whole.series)
    for frame in mended.snapshots:
        assert_array_equal(frame.state, whole.snapshots[int(frame.time)].state)


def test_a_resume_takes_longer_intervals(tmp_path):
    run(out=tmp_path, until=2, **KEYS)
    with pytest.raises(BadInput, match="Give a longer every"):
        resume(tmp_path, until=1e8)
    assert main(["resume", str(tmp_path), "--until=12", "--every=4", "--snapshot-every=6"]) == 0
    opened = open_run(tmp_path)
    assert opened.series["time"].tolist() == [0, 0.5, 1, 1.5, 2, 4, 8, 12]
    assert opened.snapshots.times.tolist() == [0, 1, 2, 6, 12]


@pytest.mark.parametrize("locking", [None, True, False])
def test_a_run_that_this_process_has_open_is_not_called_damaged(locking, stored, tmp_path):
    folder = shutil.copytree(stored / "run", tmp_path / "run")
    files = [h5py.File(path, locking=locking) for path in folder.glob("*.h5")]
    assert open_run(folder).snapshots[-1].state.max() == 3
    assert resume(folder, until=3).finished
    assert_same_run(folder, run(out=tmp_path / "whole", until=3, **KEYS).path)
    assert all(files)


def test_nor_is_one_that_xarray_has_open(stored):
    with xarray.open_dataset(stored / "run/run.h5", group="snapshots", engine="h5netcdf") as data:
        assert_array_equal(data["state"][-1], open_run(stored / "run").snapshots[-1].state)

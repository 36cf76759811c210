"""Whatever stops a job, resuming it gives the run that nothing stopped."""

import os
import signal
import subprocess
import sys
import time
from itertools import count

import h5py
import psutil
import pytest

from launching import command_line, launch_environment
from rps_analysis import open_run
from rps_hpc import BadInput, RunFailed, resume, run
from rps_hpc.io import lock, segments
from rps_hpc.io.run_index import read_index
from running_jobs import ENDLESS, KEYS, assert_recovers, running
from stored_runs import assert_same_run, flags


@pytest.mark.parametrize("ranks", [1, 3])
def test_a_vanished_rank_ends_the_job_and_its_lock_blocks_nobody(ranks, tmp_path):
    with running(tmp_path / "run", ranks) as (job, members):
        members[-1].kill()
        assert job.wait(60) not in (0, 75)
        psutil.wait_procs([member for member in members if member is not job], 10)
    assert list((tmp_path / "run").glob("lock-*"))
    assert_recovers(tmp_path / "run")


def test_a_running_job_can_be_read_and_plotted_but_not_joined(tmp_path, rps):
    with running(tmp_path / "run") as (job, _):
        for _ in range(20):
            assert open_run(tmp_path / "run").snapshots[-1].state.max() == 3
            time.sleep(0.02)
        assert rps("plot", "run").returncode == 0
        with pytest.raises(BadInput, match=f"in use by process {job.pid}"):
            resume(tmp_path / "run")
        with pytest.raises(BadInput, match="in use"):
            run(out=tmp_path / "run", force=True, until=1, **KEYS)
        assert job.poll() is None


def test_a_lock_from_another_machine_counts_only_while_it_beats(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.02)
    monkeypatch.setattr(lock, "PATIENCE_SECONDS", 1)
    with monkeypatch.context() as elsewhere:
        elsewhere.setattr(lock, "machine_name", lambda: "node7")
        theirs = lock.FolderLock(tmp_path)
    with pytest.raises(BadInput, match="on node7"):
        lock.FolderLock(tmp_path)
    theirs._released.set()
    time.sleep(0.1)
    lock.FolderLock(tmp_path).release()
    with pytest.raises(RunFailed, match="lost its claim"):
        theirs.confirm()


def killed_at(moment, folder, work):
    """Whether a child was killed before the `moment`-th time that it touched the folder."""
    if child := os.fork():
        status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
        assert status in (0, -signal.SIGKILL)
        return status != 0
    touches = count()

    def watch(event, arguments):
        touching = event in ("open", "os.rename", "os.remove") and str(folder) in str(arguments[0])
        if touching and next(touches) == moment:
            os.kill(os.getpid(), signal.SIGKILL)

    try:
        sys.addaudithook(watch)
        work()
        os._exit(0)
    finally:
        os._exit(1)


@pytest.mark.parametrize("stride", [7, pytest.param(1, marks=pytest.mark.slow)])
def test_a_kill_at_any_moment_loses_nothing(stride, tmp_path, monkeypatch):
    monkeypatch.setattr(segments, "SEGMENT_FRAMES", 2)
    keys = KEYS | {"every": 0.25, "snapshot_every": 0.25, "checkpoint_every": 1e-9, "quiet": True}
    run(out=tmp_path / "whole", until=1, **keys)
    for moment in count(0, stride):
        folder = tmp_path / f"run-{moment}"

        def work(folder=folder):
            run(out=folder, until=0.375, **keys)
            resume(folder, until=0.75, quiet=True)

        if not killed_at(moment, folder, work):
            break
        if (folder / "run.h5").exists():
            assert all(frame.state.max() == 3 for frame in open_run(folder).snapshots)
        run(out=folder, until=1, go_on=True, **keys)
        assert_same_run(folder, tmp_path / "whole")
    assert moment > 50


def flip_a_site(path):
    with h5py.File(path, "r+") as file:
        file["state"][40, 3] ^= 1


@pytest.mark.parametrize("damage", [flip_a_site, os.remove, lambda path: os.truncate(path, 900)])
def test_a_damaged_checkpoint_gives_way_to_the_one_before(damage, tmp_path, capsys):
    folder, keys = tmp_path / "run", KEYS | {"checkpoint_every": 1e-9}
    run(out=folder, until=2, **keys)
    damage(folder / read_index(folder).checkpoints[-1].file)
    assert_recovers(folder, KEYS)
    assert "fails its checksum. Trying the one before" in capsys.readouterr().err


def test_with_no_sound_checkpoint_the_records_are_kept(tmp_path):
    run(out=tmp_path, until=2, checkpoint_every=1e-9, **KEYS)
    for path in tmp_path.glob("checkpoint-*"):
        flip_a_site(path)
    with pytest.raises(RunFailed, match="No checkpoint"):
        resume(tmp_path, until=3)
    assert len(open_run(tmp_path).snapshots) == 3


@pytest.mark.mounts
@pytest.mark.parametrize("ranks", [1, 2])
def test_a_full_disk_ends_the_job_with_one_line_and_costs_no_checkpoint(ranks, tmp_path):
    keys = ENDLESS | {"until": 1e5, "every": 100, "snapshot_every": 1000}
    job = command_line(sys.executable, "-m", "rps_hpc", "run", "-q", *flags(keys), ranks=ranks)
    # The ballast takes whatever space the job frees, until the job ends.
    script = """
        mkdir disk; mount -t tmpfs -o size=4m none disk
        "$@" -o disk/run & job=$!
        until [ "$(ls disk/run 2>&1 | grep -c 'checkpoint.*h5$')" -ge 2 ]; do sleep 0.01; done
        while kill -0 $job 2>/dev/null; do cat /dev/zero >> disk/ballast 2>/dev/null; done
        wait $job; status=$?; cp -r disk/run run; exit $status
    """
    done = subprocess.run(
        ["unshare", "-m", "bash", "-c", script, "bash", *job],
        cwd=tmp_path,
        env=launch_environment(),
        capture_output=True,
        text=True,
        timeout=120,
    )
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "rps resume" in done.stderr and "No space left on device" in done.stderr
    assert_recovers(tmp_path / "run", keys)


FULL = {
    "a run": "run spirals --size 512 --until 1 -q -o disk/run",
    "a compressed run": "run spirals --size 512 --until 1 --compression gzip -q -o disk/run",
    "a sweep": "sweep --size 8 --exchange 1 --until 99 --every 1 --replicas 999 -q -o disk/sweep",
    "a pack": "pack run -q -o disk/run.h5",
    "a picture": "plot run -q -o disk/run.png",
    "a movie": "movie run -q -o disk/run.mp4",
}


@pytest.mark.mounts
@pytest.mark.parametrize("words", FULL.values(), ids=FULL)
def test_any_failed_write_is_one_line_in_the_systems_words(words, tmp_path):
    run(out=tmp_path / "run", size=512, exchange=1, until=2, seed=1)
    # The free space is looked at first, so it must seem to be there.
    program = (
        "import shutil, sys, types; from rps_hpc.cli import main; "
        "shutil.disk_usage = lambda _: types.SimpleNamespace(free=2**40); sys.exit(main())"
    )
    script = 'mkdir disk; mount -t tmpfs -o size=64k none disk; exec "$@"'
    command = ["unshare", "-m", "bash", "-c", script, "bash", sys.executable, "-c", program]
    done = subprocess.run([*command, *words.split()], cwd=tmp_path, capture_output=True, text=True)
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "No space left on device" in done.stderr


@pytest.mark.parametrize("script", ["echo Unknown encoder >&2; exit 1", "exit 0", None])
def test_a_failing_ffmpeg_is_one_line(script, tmp_path, rps):
    run(out=tmp_path / "run", until=2, **KEYS)
    if script:
        (tmp_path / "ffmpeg").write_text(f"#!/bin/sh\n{script}\n")
        (tmp_path / "ffmpeg").chmod(0o755)
    done = rps("movie", "run", "-q", env={"IMAGEIO_FFMPEG_EXE": tmp_path / "ffmpeg"})
    assert (done.returncode, done.stderr.count("\n")) == (1, 1), done.stderr
    assert "ffmpeg" in done.stderr and not list(tmp_path.glob("run/*.mp4"))

import json
import shlex
import subprocess
import sys
import time

import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cli.private_slurm import private_slurm
from launching import wait_for
from rps_analysis import open_run
from rps_hpc import BadInput, run, sweep
from rps_hpc.cli import main
from rps_hpc.cli.slurm.scripts import Allocation, fill
from rps_hpc.io.run_index import read_index
from rps_hpc.reproduce import reproduce
from stored_runs import ENGINES, assert_same_run, flags

AWKWARD = 'it\'s a "run" $HOME `id` %j; #'


@given(st.text(min_size=1) | st.text("'\"$`\\ #@{}!\n;", min_size=1))
def test_any_text_reaches_the_program_as_typed_or_is_refused(text):
    allocation = Allocation(name="job", ranks=1, seconds=60, memory=1)
    try:
        script = fill("merge", allocation, [text])
    except BadInput:
        assert not text.isprintable()
    else:
        echoing = script.replace(
            f"{shlex.quote(sys.executable)} -m rps_hpc sweep --merge", "printf %s"
        )
        assert (
            subprocess.run(["bash"], input=echoing, capture_output=True, text=True).stdout == text
        )


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["-o", "a\n#SBATCH --nodes=9"], "line break"),
        (["-o", "a", "--job-name", 'x" --nodes=9'], "double quotes"),
        (["-o", "a", "--time", "60"], "with its unit"),
        (["-o", "a", "--ranks", "65"], "too few for 65 ranks"),
        (["-o", "a", "--until", "1e12"], "over 30 days"),
        (["-o", "a", "--replicas", "8"], "--scripts DIR"),
        ([], "-o is missing"),
    ],
)
def test_bad_requests_are_refused(words, message, capsys):
    assert main(["slurm", "spirals", *words]) == 2
    assert message in capsys.readouterr().err


def test_time_and_memory_follow_the_estimate(capsys):
    def asked(*words):
        assert main(["slurm", "-o", "out", "--exchange=6", "--until=1e4", *words]) == 0
        lines = capsys.readouterr().out.splitlines()
        options = dict(
            line[10:].split("=") for line in lines if line.startswith("#SBATCH --") and "=" in line
        )
        return options["time"], int(options["mem-per-cpu"][:-1])

    small, large, spread = (
        asked("--size=256"),
        asked("--size=32768"),
        asked("--size=32768", "--ranks=64"),
    )
    assert small[0] < spread[0] < large[0] and spread[1] < large[1] - 250
    assert asked("--size=256", "--time=90m", "--memory=2G") == ("0-01:30:00", 2048)


@pytest.fixture(scope="module")
def cluster():
    with private_slurm() as slurm:
        yield slurm


@pytest.fixture
def submitted(cluster, tmp_path):
    def submit(*words):
        return cluster(
            sys.executable, "-m", "rps_hpc", "slurm", "--submit", *words, cwd=tmp_path
        ).split()

    return submit


def finish(cluster, job, folder):
    wait_for(lambda: not cluster("squeue", "-h"))
    log = "".join(path.read_text() for path in folder.glob("slurm-*.out"))
    assert cluster.job(job)["JobState"] == "COMPLETED", log
    return log


def interrupt(cluster, job):
    cluster("scancel", "--signal=USR1", job)
    wait_for(lambda: cluster.job(job)["JobState"] == "PENDING")
    # SLURM holds a requeued job for two minutes. Within seconds, its old credentials would clash.
    time.sleep(3)
    cluster("scontrol", "update", f"JobId={job}", "StartTime=now", check=False)


@pytest.mark.slurm
def test_a_run_on_three_ranks(cluster, submitted, tmp_path):
    keys = ENGINES["lattice"] | {"until": 3}
    run(out=tmp_path / "here", **keys)
    (job,) = submitted(*flags(keys), "--ranks=3", "-o", AWKWARD, "--job-name=it's $USER #1")
    assert "ranks = 3" in finish(cluster, job, tmp_path)
    assert "JobName=it's $USER #1\n" in cluster("scontrol", "show", "job", job)
    assert_same_run(tmp_path / "here", tmp_path / AWKWARD)


@pytest.mark.slurm
def test_a_signalled_run_requeues_itself_and_finishes(cluster, submitted, tmp_path):
    keys = ENGINES["lattice"] | {
        "size": 2048,
        "exchange": 2,
        "until": 400,
        "every": 10,
        "snapshot_every": 200,
    }
    run(out=tmp_path / "here", **keys)
    (job,) = submitted(*flags(keys), "--ranks=2", "--requeue", "--time=1h", "-o", "there")
    wait_for((tmp_path / "there/run.h5").exists)
    interrupt(cluster, job)
    assert "(signal)" in finish(cluster, job, tmp_path)
    first, second = read_index(tmp_path / "there").restarts
    assert first["job"] == second["job"] == job and 0 < second["time"] < 400
    assert_same_run(tmp_path / "here", tmp_path / "there")
    assert len(open_run(tmp_path / "there").snapshots) == 3


@pytest.mark.slurm
def test_a_signalled_recipe_requeues_itself_and_finishes(cluster, submitted, tmp_path):
    name = "szczesny14-fig3"
    here = reproduce(name, scale="tiny", out=tmp_path / "here", quiet=True)
    (job,) = submitted(
        f"--reproduce={name}", "--scale=tiny", "--ranks=2", "--requeue", "-o", AWKWARD
    )
    folder = tmp_path / AWKWARD / f"{name}-tiny"
    wait_for(lambda: list(folder.glob("*/run.h5")))
    interrupt(cluster, job)
    assert "is not finished" in finish(cluster, job, tmp_path)
    assert json.loads((folder / "result.json").read_bytes())["claims"] == here.claims


@pytest.mark.slurm
def test_a_sweep_as_an_array_with_its_merge(cluster, submitted, tmp_path):
    keys = {"size": "6,8", "mobility": "1e-3:1e-2:2log", "until": "N", "replicas": 40, "seed": 2}
    here = sweep(out=tmp_path / "here", workers=1, **keys)
    _, merge = submitted(*flags(keys), "--tasks=3", "-o", AWKWARD)
    assert "160 replicas done, 0 failed, 0 to run" in finish(cluster, merge, tmp_path)
    there = sweep(out=tmp_path / AWKWARD, merge=True)
    for column in ("size", "mobility", "replica", "fixation", "winner"):
        assert_array_equal(there.replicas[column], here.replicas[column])


@pytest.mark.slurm
def test_the_scaling_benchmark_as_a_job(cluster, submitted, tmp_path):
    (job,) = submitted("--scaling=strong", "--ranks=2", "--size=128")
    rows = [line.split() for line in finish(cluster, job, tmp_path).splitlines()[1:]]
    assert [row[:2] for row in rows] == [["1", "128"], ["2", "128"]]


@pytest.mark.slurm
def test_srun_without_its_plugin_is_an_error(cluster):
    doctor = [sys.executable, "-m", "rps_hpc", "theory", "--json"]
    assert not cluster("srun", "-n", 2, "--mpi=none", *doctor, check=False)
    assert "s_star" in json.loads(cluster("srun", "-n", 2, "--mpi=pmi2", *doctor))

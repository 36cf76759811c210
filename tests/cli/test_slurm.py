import json
import os
import re
import shlex
import subprocess
import sys
import time

import psutil
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from cli.private_slurm import private_slurm
from launching import wait_for
from rps_analysis import open_run
from rps_hpc import BadInput, run, sweep
from rps_hpc.cli import main
from rps_hpc.cli.slurm import launching
from rps_hpc.cli.slurm.scripts import Allocation, fill
from rps_hpc.io.run_index import read_index
from rps_hpc.reproduce import reproduce
from running_jobs import ENDLESS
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
        (["-o", "a", "--sbatch", "qos=x\n#SBATCH --nodes=9"], "line break"),
        (["-o", "a", "--sbatch", "-N 9"], "long options"),
        (["-o", "a", "--sbatch", "--time=9"], "sets that itself"),
        (["-o", "a", "--throttle", "9"], "Give --tasks too"),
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


def test_too_little_time_gets_a_warning_unless_the_job_requeues(capsys):
    words = ["slurm", "-o", "out", "--size=8192", "--exchange=6", "--until=1e5", "--time=5m"]
    for more, warned in (([], True), (["--requeue"], False), (["--time=9-00:00:00"], False)):
        assert main([*words, *more]) == 0
        assert ("--time gives" in capsys.readouterr().err) is warned


def test_a_task_asks_for_its_own_memory_and_takes_further_options(tmp_path):
    keys = ["--size=99", "--exchange=1:9:9", "--until=100", "--every=1", "--replicas=20000"]
    more = ["--sbatch", "--qos=long", "--sbatch=exclusive"]
    words = ["slurm", *keys, "--tasks=30", "--throttle=5", "-o", "out", "--scripts", str(tmp_path)]
    assert main([*words, *more]) == 0
    task, merge = ((tmp_path / f"{name}.sbatch").read_text() for name in ("sweep", "merge"))
    megabytes = [int(re.search(r"mem-per-cpu=(\d+)M", text)[1]) for text in (task, merge)]
    assert megabytes[0] < 1100 and megabytes[1] > 3000
    assert "--array=0-29%5\n" in task and "#SBATCH --qos=long\n#SBATCH --exclusive\n" in task
    assert "--qos=long" in merge and "exclusive" not in merge


@pytest.mark.parametrize(
    ("library", "offered", "expected"),
    [
        ("MPICH Version: 4.2", "pmi2 pmix", "export SLURM_MPI_TYPE=pmi2"),
        ("Open MPI v5.0.3", "pmi2 pmix", "export SLURM_MPI_TYPE=pmix"),
        ("Open MPI v4.1.4", "pmi2", "export SLURM_MPI_TYPE=pmi2"),
        ("Open MPI v5.0.3", "pmi2", "needs srun's plugin pmix"),
        ("MPI VERSION : CRAY MPICH version 8", "cray_shasta", ""),
        (
            "Intel(R) MPI Library 2021.11",
            "pmi2",
            "pmi2\nexport I_MPI_PMI_LIBRARY={}/lib64/libpmi2.so",
        ),
        (None, "pmi2", "finds no MPI library"),
    ],
)
def test_the_job_chooses_the_plugin(library, offered, expected, tmp_path, monkeypatch, capsys):
    for name, text in {"bin/srun": f"#!/bin/sh\necho {offered}", "lib64/libpmi2.so": ""}.items():
        (tmp_path / name).parent.mkdir()
        (tmp_path / name).write_text(text)
        (tmp_path / name).chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path / "bin"))
    monkeypatch.setattr(launching, "mpi_library", lambda: library)
    status, (out, err) = main(["doctor", "--srun"]), capsys.readouterr()
    assert out.strip().endswith(expected.format(tmp_path)) if status == 0 else expected in err
    assert bool(out.strip()) == ("export" in expected)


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


def ranks_of(folder):
    def is_rank(words):
        return words[:4] == [sys.executable, "-m", "rps_hpc", "run"] and f"--out={folder}" in words

    return [
        each for each in psutil.process_iter(["cmdline"]) if is_rank(each.info["cmdline"] or [])
    ]


@pytest.mark.slurm
def test_a_killed_rank_ends_the_job_at_once_and_for_good(cluster, submitted, tmp_path):
    (job,) = submitted(*flags(ENDLESS), "--ranks=2", "--requeue", "--time=1h", "-o", "there")
    wait_for((tmp_path / "there/run.h5").exists)
    ranks_of(tmp_path / "there")[-1].kill()
    wait_for(lambda: cluster.job(job)["JobState"] == "FAILED", seconds=100)


@pytest.mark.slurm
def test_a_rank_that_is_late_to_exit_does_not_fail_the_job(cluster, tmp_path):
    words = [
        "slurm",
        *flags(ENDLESS),
        "--ranks=2",
        "--requeue",
        "--time=1h",
        "--walltime=1",
        "-o=o",
    ]
    script = cluster(sys.executable, "-m", "rps_hpc", *words, cwd=tmp_path)
    # It is still there when the other has exited, and srun kills it.
    late = """bash -c '"$@"; status=$?; sleep $((60 * SLURM_PROCID)); exit $status' late"""
    (tmp_path / "job").write_text(script.replace("bad-exit=1 ", f"bad-exit=1 {late} "))
    job = cluster("sbatch", "--parsable", "job", cwd=tmp_path).strip()
    wait_for(
        lambda: cluster.job(job)["Restarts"] == "1" or cluster.job(job)["JobState"] == "FAILED"
    )
    assert cluster.job(job)["Restarts"] == "1"
    cluster("scancel", job)
    assert re.search("task 1: (Killed|Terminated)", (tmp_path / f"slurm-{job}.out").read_text())


@pytest.mark.slurm
def test_the_tasks_of_a_throttled_array_requeue_one_by_one(cluster, submitted, tmp_path):
    keys = {"size": 64, "exchange": "1,2", "mutation": 0.1, "until": 1e9, "seed": 2}
    array, merge = submitted(*flags(keys), "--tasks=2", "--throttle=1", "--requeue", "-o", "there")
    wait_for(lambda: list(tmp_path.glob("there/part-*-0of2-*.h5")))
    assert cluster.job(f"{array}_1")["JobState"] == "PENDING"
    cluster("scancel", "--signal=USR1", f"{array}_0")
    wait_for(lambda: list(tmp_path.glob("there/part-*-1of2-*.h5")))
    assert [cluster.job(f"{array}_{task}")["Restarts"] for task in (0, 1)] == ["1", "0"]
    said = cluster(sys.executable, "-m", "rps_hpc", "status", "there", cwd=tmp_path)
    assert "tasks stopped: 0\ntasks running: 1\n" in said
    cluster("scancel", merge, array)


@pytest.mark.slurm
def test_an_array_past_the_clusters_limit_is_refused(submitted):
    with pytest.raises(AssertionError, match="MaxArraySize of 50"):
        submitted("--size=20", "--exchange=1:2:60", "--until=10", "--tasks=60", "-o", "there")


@pytest.mark.slurm
@pytest.mark.openmpi
def test_a_job_finds_the_mpi_that_its_module_loads(cluster, submitted, tmp_path, monkeypatch):
    monkeypatch.setitem(cluster.env, "BASH_FUNC_module%%", "() { export MPI4PY_MPIABI=$2; }")
    keys = ENGINES["lattice"] | {"until": 3}
    (job,) = submitted(*flags(keys), "--ranks=2", "--module=openmpi", "-o", "there")
    assert "ranks = 2" in finish(cluster, job, tmp_path)


@pytest.mark.slurm
@pytest.mark.parametrize("plugin", ["none", "pmi2"])
def test_commands_typed_in_an_interactive_job(plugin, cluster, tmp_path):
    rps, keys = f"{sys.executable} -m rps_hpc", " ".join(flags(ENGINES["lattice"]))
    typed = [
        f"{rps} run {keys} --until=1 -o alone",
        f"srun --overlap --mpi=pmi2 -n 2 {rps} run {keys} --until=1 -o srun </dev/null",
        f"{rps} slurm {keys} --until=1 --ranks=2 -o batch --submit",
    ]
    shell = [*cluster.enter, "srun", "-n", "2", f"--mpi={plugin}", "--mem=1G", "--pty", "bash"]
    keyboard, terminal = os.openpty()
    streams = dict.fromkeys(("stdin", "stdout", "stderr"), terminal)
    with subprocess.Popen(shell, env=cluster.env, cwd=tmp_path, **streams) as job:
        os.write(keyboard, f"({' && '.join(typed)}) > log 2>&1; exit\n".encode())
        assert job.wait(200) == 0, (tmp_path / "log").read_text()
    wait_for(lambda: not cluster("squeue", "-h"))
    ranks = [
        read_index(tmp_path / name).restarts[0]["ranks"] for name in ("alone", "srun", "batch")
    ]
    assert ranks == [1, 2, 2]

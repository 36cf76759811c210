import json
import shlex
import signal
import subprocess
import sys

import pytest

from launching import command_line, launch_environment, wait_for
from rps_hpc import RunFailed
from rps_hpc.cli import main
from rps_hpc.reproduce import recipe_names, reproduce, running
from rps_hpc.reproduce.catalogue import load

# It has sweeps, and runs of several costs.
MIXED = "rulands13-general"


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_list_has_each_recipe_and_its_costs(capsys):
    assert main(["reproduce", "--json"]) == 0
    rows = json.loads(capsys.readouterr().out)
    assert [row["recipe"] for row in rows] == recipe_names()
    assert all(0 < row["quick_seconds"] <= row["paper_seconds"] for row in rows)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["reproduce", "nature07-fig2"], "Did you mean nature07-fig2"),
        (["reproduce", "../x"], "lists them"),
        (["reproduce", "jtb08-fig2", "--scale", "big"], "quick, paper or tiny"),
        (["reproduce", "jtb08-fig2", "--seed", "-1"], "seed"),
        (["reproduce", "jtb08-fig2", "--walltime", "soon"], "walltime"),
        (["reproduce", "jtb08-fig2", "-o", "/dev/null"], "Cannot write"),
        (["reproduce", "jtb08-fig2", "--page", "docs"], "on its own"),
        (["reproduce", "--page", "docs"], "holds no result"),
        (["slurm", "--reproduce", "jtb08-fig2", "--size", "5"], "its own keys"),
        (["slurm", "--reproduce", "jtb08-fig2", "--tasks", "5"], "one job"),
        (["slurm", "spirals", "-o", "a", "--scale", "paper"], "--reproduce too"),
    ],
)
def test_bad_requests_leave_nothing(words, message, capsys, tmp_path):
    assert main(words) == 2
    assert message in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_another_seed_needs_force_which_spares_the_users_files(capsys, tmp_path):
    assert main(["reproduce", "jtb08-fig2"]) == 0
    assert "agrees" in capsys.readouterr().out
    notes = tmp_path / "reproduced/jtb08-fig2-quick/notes.txt"
    notes.write_text("mine")
    assert main(["reproduce", "jtb08-fig2", "--seed=2"]) == 2
    assert main(["reproduce", "jtb08-fig2", "--seed=2", "--force", "--json"]) == 0
    assert json.loads(capsys.readouterr().out)["command"].endswith("--seed 2")
    assert notes.read_text() == "mine"


def test_the_page_keeps_the_larger_scale_and_marks_what_was_not_run(tmp_path):
    for scale in ("paper", "quick"):
        assert main(["reproduce", "jtb08-fig2", "--scale", scale, "-o", scale]) == 0
        assert main(["reproduce", "--page", "docs", "-o", scale]) == 0
    text = (tmp_path / "docs/validation.md").read_text(encoding="utf-8")
    assert "| [jtb08-fig2](#jtb08-fig2) | paper | 4 |" in text
    others = sum(len(load(name).claims) for name in recipe_names()) - 4
    assert text.count("|  | not run |") == others


def test_a_job_script_runs_the_recipe(capsys, tmp_path):
    assert main(["slurm", "--reproduce", "jtb08-fig2", "-o", "it's here", "--seed=3"]) == 0
    script = 'srun() { shift 3; "$@"; }\n' + capsys.readouterr().out.split("\n", 1)[1]
    assert shlex.quote(f"--out={tmp_path}/it's here") in script
    subprocess.run(["bash"], input=script, text=True, check=True, env=launch_environment(None))
    result = json.loads((tmp_path / "it's here/jtb08-fig2-paper/result.json").read_bytes())
    assert result["seed"] == 3


@pytest.mark.parametrize("ranks", [1, 2])
def test_stops_change_no_number(ranks, rps, tmp_path):
    words = ["reproduce", "szczesny14-fig3", "--scale=tiny", "--json"]
    assert rps(*words, "--walltime=0.001", ranks=ranks).returncode == 75
    command = command_line(sys.executable, "-m", "rps_hpc", *words, ranks=ranks)
    with subprocess.Popen(command, env=launch_environment(None), stdout=subprocess.DEVNULL) as job:
        wait_for(lambda: list(tmp_path.glob("reproduced/*/*/run.h5")))
        job.send_signal(signal.SIGUSR1)
        assert job.wait(60) == 75
    assert not list(tmp_path.glob("reproduced/*/result.json"))
    resumed = json.loads(rps(*words).stdout)
    assert resumed["claims"] == reproduce("szczesny14-fig3", scale="tiny", out="whole").claims


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("worth", [0, 1e9], ids=["shared", "one each"])
@pytest.mark.parametrize("name", [MIXED, "nature07-fig3"])
def test_ranks_change_no_number(name, worth, world, alone, shared_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(running, "_WORTH_SHARING", worth)
        shared = reproduce(name, scale="tiny", out=shared_path / "shared", comm=world, quiet=True)
    claims = None
    if world.rank == 0:
        claims = reproduce(name, scale="tiny", out=shared_path / "alone", comm=alone).claims
    world.rest()
    assert shared.claims == world.broadcast(claims)


@pytest.mark.mpi(min_size=2)
def test_a_failure_on_one_rank_ends_all(world, shared_path, monkeypatch):
    def fail(**keys):
        raise RunFailed("The disk is full.")

    if world.rank == 1:
        monkeypatch.setattr(running.rps_hpc, "run", fail)
    with pytest.raises(RunFailed, match="disk is full"):
        reproduce("jtb08-fig5", scale="tiny", out=shared_path, comm=world, quiet=True)

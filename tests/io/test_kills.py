"""Jobs are killed at random moments, again and again, and must end as if nothing had happened."""

import os
import random
import signal
import subprocess
import sys
import time
from contextlib import suppress
from itertools import count

import psutil
import pytest
from numpy.testing import assert_equal

from launching import command_line, launch_environment, wait_for
from rps_analysis import open_run
from rps_hpc import run, sweep
from rps_hpc.folders.verification import verify
from stored_runs import ENGINES, SPREAD, assert_same_run, flags

# Checkpoints follow each other so closely that most kills come during a write.
TIMES = {"until": 30, "checkpoint_every": 1e-9}
SWEEP = {"size": "20,24", "exchange": 2, "until": 300, "every": 50, "seed": 1, "workers": 1}
SWEEPS = [{"replicas": 600}, {"replicas": 12, "method": "split", "habitat": "disc"}]


def killed_in_a_fork(work, delay):
    if not (child := os.fork()):
        try:
            work()
            os._exit(0)
        finally:
            os._exit(1)
    time.sleep(delay)
    os.kill(child, signal.SIGKILL)
    status = os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])
    assert status in (0, -signal.SIGKILL)
    return status != 0


def killed_on_ranks(keys, folder, chance):
    words = ("-m", "rps_hpc", "run", "--go-on", "-q", "-o", folder, *flags(keys))
    command, stale = (
        command_line(sys.executable, *words, ranks=chance.choice([2, 3])),
        set(folder.glob("lock-*")),
    )
    with subprocess.Popen(command, env=launch_environment(), stdout=subprocess.DEVNULL) as job:
        wait_for(lambda: job.poll() is not None or set(folder.glob("lock-*")) - stale)
        time.sleep(chance.uniform(0, 0.3))
        ranks = []
        with suppress(psutil.Error, IndexError):
            family = psutil.Process(job.pid).children(recursive=True)
            ranks = [member for member in family if "rps_hpc" in member.cmdline()]
            chance.choice(ranks).kill()
        job.wait(100)
        psutil.wait_procs(ranks, 20)
    return job.returncode != 0


def one_job(number, folder, chance):
    """Kill one run or sweep until it is done. Yield at each kill, and then check the result."""
    is_sweep, name = number % 5 == 4, list(ENGINES)[number % len(ENGINES)]
    keys = (
        SWEEP | SWEEPS[number % 2] | {"checkpoint_every": 1e-9}
        if is_sweep
        else ENGINES[name] | TIMES
    )
    on_ranks = not is_sweep and name in SPREAD and number % 9 == 8

    def work(out=folder / "killed"):
        return (
            sweep(out=out, quiet=True, **keys)
            if is_sweep
            else run(out=out, go_on=True, quiet=True, **keys)
        )

    began, whole = time.monotonic(), work(folder / "whole")
    patience = min(0.3, (time.monotonic() - began) / 4)
    for turn in range(40):
        if on_ranks:
            killed = killed_on_ranks(keys, folder / "killed", chance)
        else:
            killed = killed_in_a_fork(work, chance.uniform(0, patience * (1 + turn / 8)))
        if not killed:
            break
        yield "on ranks" if on_ranks else "sweeps" if is_sweep else "runs"
        if (folder / "killed/run.h5").exists():
            assert [each for each in verify(folder / "killed") if each.is_fault] == []
    if is_sweep:
        assert_equal(vars(work()) | {"path": None}, vars(whole) | {"path": None})
    else:
        assert open_run(work()).stop_reason == whole.stop_reason
        assert_same_run(folder / "killed", folder / "whole")


@pytest.mark.parametrize("wanted", [20, pytest.param(1000, marks=pytest.mark.kills)])
def test_random_kills_lose_nothing(wanted, tmp_path):
    chance, kills, lost = random.Random(1), [], []
    for number in count():
        if len(kills) >= wanted:
            break
        try:
            kills.extend(one_job(number, tmp_path / str(number), chance))
        except Exception as error:
            lost.append(f"job {number}: {error!r}")
            assert len(lost) < 20, lost
    kinds = {kind: kills.count(kind) for kind in sorted(set(kills))}
    print(f"{len(kills)} kills {kinds} of {number} jobs; {len(lost)} lost")
    assert lost == []

"""A script that ends on one rank ends the job; one that is merely done early does not."""

import subprocess
import sys

import pytest

from launching import command_line, launch_environment

PRELUDE = """
import sys, time
from mpi4py import MPI
import rps_hpc as rps
keys = dict(size=64, exchange=1, seed=1, until=5)
rank = MPI.COMM_WORLD.rank
def leave(*_):
    if rank == 1:
        sys.exit({status})
    return 0
"""
LEAVING = {
    "between runs": "rps.run(**keys); leave(); rps.run(**keys)",
    "on its own communicator": "c = MPI.COMM_WORLD.Dup(); rps.run(comm=c, **keys); leave(); "
    "rps.run(comm=c, **keys)",
    "between calls": "s = rps.Simulation(**keys); leave(); s.state()",
    "amid frames": "[leave() for _ in rps.Simulation(**keys).frames()]",
    "in a writer": "rps.run(writers=[(1, leave)], **keys)",
    "in an updater": "rps.run(updaters=[(1, lambda s: leave() or s.frame())], **keys)",
    "in a sweep": "rps.sweep(writers=[(1, leave)], replicas=400, **keys)",
}


def launched(script, status=0):
    command = command_line(sys.executable, "-c", PRELUDE.format(status=status) + script, ranks=2)
    options = {"capture_output": True, "text": True, "timeout": 100}
    return subprocess.run(command, env=launch_environment(), **options)


@pytest.mark.parametrize("script", LEAVING.values(), ids=LEAVING)
def test_an_exit_on_one_rank_ends_the_job(script):
    done = launched(script)
    assert done.returncode and "The script has ended on rank 1" in done.stderr


def test_an_exit_in_an_observer_is_that_of_all_ranks():
    script = "rps.run(observers={'x': lambda state, rows: leave()}, **keys)"
    assert launched(script, status=3).returncode == 3


@pytest.mark.parametrize("ending", ["", "MPI.Finalize()"])
def test_a_rank_that_is_done_lets_the_others_finish(ending):
    alone = "time.sleep(1); rps.run(comm=MPI.COMM_SELF, **keys); print('drawn')"
    done = launched(f"rps.run(**keys); leave(); {alone}; {ending}")
    assert (done.returncode, done.stdout) == (0, "drawn\n"), done.stderr

"""Ranks that do not make the same call get an error, and never hang."""

import subprocess
import sys

import numpy as np
import pytest

from launching import command_line, launch_environment
from rps_hpc import BadInput, Simulation, check, resume, run, sweep

KEYS = {"size": 64, "exchange": 1, "until": 1, "seed": 1}


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("call", [run, sweep, check, Simulation])
@pytest.mark.parametrize("name", ["exchange", "seed", "mutation"])
def test_keys_that_differ_are_refused(call, name, world):
    with pytest.raises(BadInput, match=f"{name} is .* on rank 0 and 8 on rank 1.*MPI.COMM_SELF"):
        call(**KEYS | ({name: 8} if world.rank == 1 else {}))


@pytest.mark.mpi(min_size=2)
def test_folders_times_and_rates_that_differ_are_refused(world, shared_path):
    mine, simulation = shared_path / str(world.rank), Simulation(**KEYS)
    for call in (
        lambda: run(out=mine, **KEYS),
        lambda: sweep(out=mine, **KEYS),
        lambda: resume(mine),
        lambda: simulation.save(mine),
        lambda: simulation.advance(1 + world.rank),
        lambda: simulation.set_rates(selection=world.rank),
    ):
        with pytest.raises(BadInput, match="COMM_SELF"):
            call()
    assert list(shared_path.iterdir()) == []


@pytest.mark.mpi(min_size=2)
def test_what_cannot_matter_may_differ_and_comm_self_parts_the_ranks(world):
    from mpi4py import MPI

    harmless = {"walltime": 100 + world.rank, "quiet": world.rank > 0}
    spelled = {"size": 64.0 if world.rank else 64, "start_densities": np.full(3, 0.2)}
    assert run(observers={"most": lambda s: s.max()}, **KEYS | harmless | spelled).finished
    own = run(comm=MPI.COMM_SELF, **KEYS | {"exchange": 1 + world.rank})
    assert own.config["exchange"] == 1 + world.rank


def launched(script, folder, *words, ranks):
    (folder / "script.py").write_text(script)
    return subprocess.run(
        command_line(sys.executable, *words, "script.py", ranks=ranks),
        cwd=folder,
        env=launch_environment({"RPS_PATIENCE": 1}),
        capture_output=True,
        text=True,
        timeout=100,
    )


POOL = """
from mpi4py.futures import MPIPoolExecutor
import rps_hpc

def work(exchange):
    return rps_hpc.run(size=64, exchange=exchange, until=10, quiet=True).config["exchange"]

if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        print(list(pool.map(work, [1, 8, 3])))
"""
LONELY = """
from mpi4py import MPI
import rps_hpc

if MPI.COMM_WORLD.rank == 0:
    rps_hpc.run(size=64, exchange=1, until=10)
"""


def test_each_task_of_an_mpi_pool_is_its_own_run(tmp_path):
    assert launched(POOL, tmp_path, "-m", "mpi4py.futures", ranks=3).stdout == "[1.0, 8.0, 3.0]\n"


def test_a_rank_that_calls_alone_gives_up(tmp_path):
    done = launched(LONELY, tmp_path, ranks=2)
    assert done.returncode != 0
    assert "comm=MPI.COMM_SELF" in done.stderr

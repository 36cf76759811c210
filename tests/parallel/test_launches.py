"""Other MPI libraries, other builds of h5py, more ranks and more nodes give the same data."""

import os
import subprocess
import sys
from pathlib import Path

import h5py
import pytest

from launching import launch_environment
from rps_hpc import run
from stored_runs import ENGINES, assert_same_run, flags

ROOT = Path(__file__).parents[2]


def launched(launcher, python, *words, env=None):
    command = [*map(str, launcher), str(python), "-m", "rps_hpc", *map(str, words)]
    done = subprocess.run(command, env=launch_environment(env), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.mark.parametrize(("name", "ranks"), [("lattice", 16), ("metapopulation", 4), ("cgle", 4)])
def test_many_ranks_on_two_nodes(name, ranks, rps, tmp_path):
    keys = ENGINES[name] | {"size": 16 * ranks + 1, "until": 1}
    run(out=tmp_path / "one", **keys)
    done = rps("run", *flags(keys), "-o", "many", ranks=ranks, env={"MPIR_CVAR_NUM_CLIQUES": 2})
    assert done.returncode == 0, done.stderr
    assert_same_run(tmp_path / "one", tmp_path / "many")


def test_compression_on_many_ranks_is_refused_without_mpio(rps):
    done = rps("run", "spirals", "--compression=gzip", "-o", "out", ranks=2)
    assert done.returncode == 2 and "rps pack" in done.stderr


@pytest.mark.openmpi
@pytest.mark.parametrize("name", ["lattice", "cgle"])
def test_open_mpi(name, tmp_path):
    keys = ENGINES[name] | {"until": 2}
    run(out=tmp_path / "one", **keys)
    launched(
        ["mpiexec.openmpi", "-n", 3], sys.executable, "run", *flags(keys), "-o", tmp_path / "a:b"
    )
    assert_same_run(tmp_path / "one", tmp_path / "a:b")


@pytest.mark.mpio
@pytest.mark.parametrize("compression", ["none", "gzip"])
def test_the_mpio_driver(compression, tmp_path):
    programs, out = Path(os.environ["RPS_MPIO_BIN"]), tmp_path / "many"
    # So sparse that one of the ranks has no row to write.
    keys = ENGINES["lattice"] | {"snapshot_stride": 34 if compression == "gzip" else 1}
    run(out=tmp_path / "one", until=3, **keys)
    start = ("run", *flags(keys), f"--compression={compression}", "--until=1.25", "-o", out)
    for ranks, words in ((3, start), (2, ("resume", out, "--until=3"))):
        mpiexec = [programs / "mpiexec", "-n", ranks]
        launched(
            mpiexec, programs / "python", *words, env={"PYTHONPATH": f"{ROOT}:{ROOT}/analysis"}
        )
    assert_same_run(tmp_path / "one", out)
    with h5py.File(next(out.glob("snapshots-*"))) as segment:
        assert (segment["state"].compression or "none") == compression


@pytest.mark.mounts
def test_a_read_only_install_works(tmp_path):
    script = 'mount --bind -o ro "$1" "$1" && shift && exec "$@"'
    private = ["unshare", "-m", "bash", "-c", script, "bash", ROOT]
    keys = ENGINES["lattice-exact"] | {"until": 1, "out": tmp_path / "out"}
    launched(private, sys.executable, "run", *flags(keys), env={"XDG_CACHE_HOME": tmp_path})
    assert list(tmp_path.glob("rps_hpc/numba/*.o"))


NO_LOCKS = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <errno.h>
#include <fcntl.h>
#include <stdarg.h>
#define REFUSING(name) int name(int file, int command, ...) { \\
    va_list rest; va_start(rest, command); void *argument = va_arg(rest, void *); va_end(rest); \\
    if (command == F_SETLK || command == F_SETLKW) { errno = ENOLCK; return -1; } \\
    return ((int (*)(int, int, ...)) dlsym(RTLD_NEXT, #name))(file, command, argument); }
REFUSING(fcntl)
REFUSING(fcntl64)
"""


@pytest.fixture(scope="module")
def nfs_without_locks(tmp_path_factory):
    """The variables under which MPICH takes any disk for NFS, and no process can lock a file."""
    library = tmp_path_factory.mktemp("locks") / "no_locks.so"
    compiler = ["cc", "-shared", "-fPIC", "-x", "c", "-", "-o", library]
    subprocess.run(compiler, input=NO_LOCKS, text=True, check=True)
    return {"LD_PRELOAD": library, "ROMIO_FSTYPE_FORCE": "nfs:", "MPIR_CVAR_NUM_CLIQUES": 2}


@pytest.mark.compiler
def test_mpi_io_aborts_there(nfs_without_locks, tmp_path):
    script = (
        "from mpi4py import MPI; "
        "MPI.File.Open(MPI.COMM_WORLD, 'x', MPI.MODE_CREATE | MPI.MODE_WRONLY).Write_at(0, b'1')"
    )
    env, command = launch_environment(nfs_without_locks), [sys.executable, "-c", script]
    done = subprocess.run(command, env=env, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode and "lock" in done.stderr


@pytest.mark.compiler
@pytest.mark.parametrize("compression", ["none", pytest.param("gzip", marks=pytest.mark.mpio)])
def test_output_needs_no_locks(compression, nfs_without_locks, tmp_path):
    programs = (
        Path(os.environ["RPS_MPIO_BIN"]) if compression == "gzip" else Path(sys.executable).parent
    )
    keys, out = ENGINES["metapopulation"], tmp_path / "many"
    run(out=tmp_path / "one", until=3, **keys)
    start = ("run", *flags(keys), f"--compression={compression}", "--until=1.25", "-o", out)
    env = nfs_without_locks | {"PYTHONPATH": f"{ROOT}:{ROOT}/analysis"}
    for ranks, words in ((4, start), (3, ("resume", out, "--until=3"))):
        launched([programs / "mpiexec", "-n", ranks], programs / "python", *words, env=env)
    assert_same_run(tmp_path / "one", out)

"""Finding out how this process was started, and with whom."""

import os
import re
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import suppress
from functools import cache
from typing import Any

import psutil

from rps_hpc.errors import BadInput
from rps_hpc.output import STDERR
from rps_hpc.parallel.agreement import ALONE
from rps_hpc.parallel.comm import Comm

# Not SLURM_NTASKS: the serial commands of a batch script see that too.
_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_MPIEXECS = ("OMPI_COMM_WORLD_SIZE", "MPI_LOCALNRANKS")
_PATIENCE_SECONDS = 120
MPI_RANKS = ("PMI_RANK", "OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PALS_RANKID")


def _is_typed_in_a_job() -> bool:
    """Return whether this process was started from the shell of an `srun --pty bash`."""
    if "SLURM_PTY_PORT" not in os.environ or any(name in os.environ for name in _MPIEXECS):
        return False
    try:
        task = psutil.Process(int(os.environ["SLURM_TASK_PID"]))
        _, *arguments = task.cmdline()
    except (KeyError, ValueError, psutil.Error):
        return os.isatty(0)
    # A later srun inherits the terminal's variables, but its task is a program with arguments.
    return task.pid != os.getpid() and all(re.fullmatch(r"-[il]+|--.+", word) for word in arguments)


def launch_variables() -> Mapping[str, str]:
    """Return the environment, unless what it says of ranks was meant for an interactive shell."""
    return {} if _is_typed_in_a_job() else os.environ


def _first_number(names: tuple[str, ...], among: Mapping[str, str] | None = None) -> int | None:
    given = launch_variables() if among is None else among
    return next((int(given[n]) for n in names if given.get(n, "").isdecimal()), None)


def launched_rank() -> int:
    """This process's rank by the launcher's account, which needs no MPI."""
    return _first_number((*MPI_RANKS, "SLURM_PROCID")) or 0


def launcher_name() -> str | None:
    names = {
        "OMPI_COMM_WORLD_SIZE": "Open MPI's mpiexec",
        "MPI_LOCALNRANKS": "MPICH's mpiexec",
        "SLURM_STEP_NUM_TASKS": "srun",
        **dict.fromkeys((*_SIZES[:1], *MPI_RANKS), "one that speaks PMI"),
    }
    return next((name for mark, name in names.items() if mark in launch_variables()), None)


def speak_once(line: str) -> None:
    """Report what all ranks have found, even that they cannot reach each other."""
    if launched_rank() == 0:
        STDERR.say(line)
    elif "mpi4py.MPI" not in sys.modules:
        # Nothing else holds this rank back, and its exit may end rank 0 before it has spoken.
        time.sleep(1)


def leave_alone(status: int) -> int:
    """The status with which to exit, where other ranks may not know of it and must be ended."""
    if "rps_hpc.parallel.mpi" in sys.modules and (comm := world()).size > 1:
        comm.abort(status)
    return status


def world() -> Comm:
    """Collective. All the ranks that were launched together; without a launcher, this one."""
    launched = _first_number(_SIZES)
    # PMIx and PALS tell a rank its number, but only MPI how many there are.
    size_unknown = launched is None and _first_number(MPI_RANKS) is not None
    if (launched or 1) == 1 and not size_unknown and "mpi4py.MPI" not in sys.modules:
        return Comm()
    return _mpi_world(launched or 1)


@cache
def _mpi_world(launched: int) -> Comm:
    if "OMPI_COMM_WORLD_SIZE" in os.environ:
        # mpi4py's wheel would prefer an MPICH wheel, which aborts under this launcher.
        os.environ.setdefault("MPI4PY_MPIABI", "openmpi")
    try:
        from rps_hpc.parallel.mpi import abort_on_uncaught_errors, mpi_world
    except (ImportError, RuntimeError):
        raise BadInput(
            "This is an MPI launch, but mpi4py finds no MPI library. "
            "Load your site's MPI module, or pip install mpich, or run without the launcher."
        ) from None
    comm = mpi_world()
    if comm.size == 1 and launched > 1:
        raise BadInput(
            f"The launcher started {launched} tasks, but MPI sees each as alone: they do not "
            "match. Use the mpiexec of the MPI that mpi4py loads, or srun --mpi=pmi2 (or pmix)."
        )
    abort_on_uncaught_errors()
    return comm if comm.size > 1 else Comm()


def mpi_library() -> str | None:
    """The first line of what the MPI library says of itself, or None if there is none."""
    if "mpi4py.MPI" in sys.modules:
        return _first_line(sys.modules["mpi4py.MPI"].Get_library_version())
    # In a child, since starting MPI on a login node may be forbidden, and marks this process.
    ask = (
        "import mpi4py; mpi4py.rc.initialize = False; from mpi4py import MPI; "
        "print(MPI.Get_library_version())"
    )
    child = subprocess.run([sys.executable, "-c", ask], capture_output=True, text=True, check=False)
    return None if child.returncode else _first_line(child.stdout)


def _first_line(text: str) -> str:
    return " ".join(text.strip("\0\n").partition("\n")[0].partition(",")[0].split())


def _is_executor_task() -> bool:
    """A task of an MPIPoolExecutor is alone: the other ranks have tasks of their own."""
    with suppress(KeyError, RuntimeError):
        return sys.modules["mpi4py.futures"].get_comm_workers() is not None
    return False


def _met(comm: Comm) -> Comm:
    """Wait for the other ranks, in case the script has sent only some of them here."""
    # Once all have come, the script is known to work together, and a long wait is more likely.
    usual = _PATIENCE_SECONDS * (30 if comm.has_met else 1)
    patience = _first_number(("RPS_PATIENCE",), os.environ) or usual
    if not (comm.roll_call(patience) if comm.has_met else comm.rest(patience)):
        raise BadInput(
            f"Rank {comm.rank} has waited {patience} s for the others of its {comm.size} ranks, "
            f"which must all make this call. {ALONE} If they are only slow, set RPS_PATIENCE to "
            "more seconds."
        )
    comm.has_met = True
    return comm


def as_comm(comm: Any) -> Comm:
    """Collective. Return a Comm from a Comm, an mpi4py communicator, or None for the world."""
    if comm is None:
        return Comm() if _is_executor_task() else _met(world())
    if isinstance(comm, Comm):
        return comm
    if not hasattr(comm, "Sendrecv"):
        raise BadInput(
            f"comm = {comm!r} is no communicator. Pass one of mpi4py's, or leave it out."
        )
    from rps_hpc.parallel.mpi import MpiComm, abort_on_uncaught_errors

    abort_on_uncaught_errors()
    return MpiComm(comm) if comm.size > 1 else Comm()

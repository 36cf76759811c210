"""Starting other ranks from a serial process."""

import os
import shutil
import sysconfig

from rps_hpc.errors import BadInput


def find_launcher() -> str | None:
    """That of this Python environment comes first: it matches the MPI that mpi4py loads."""
    path = os.pathsep.join([sysconfig.get_path("scripts"), os.environ.get("PATH", os.defpath)])
    return shutil.which("mpiexec", path=path)


def launcher(ranks: int) -> list[str]:
    if (program := find_launcher()) is None:
        raise BadInput(
            f"Starting {ranks} ranks needs mpiexec, and there is none on the PATH. "
            "Load your site's MPI module, or pip install mpich."
        )
    return [program, "-n", str(ranks)]

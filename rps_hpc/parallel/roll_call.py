"""Noticing a rank whose script has ended, as by `sys.exit`, while the others go on.

Such a rank waits in MPI_Finalize, and the others would wait for it for ever. So before it goes, it
answers one more roll call, and says there that it is leaving.
"""

import atexit
import math
import time
from functools import cache
from typing import Any

import numpy as np
from mpi4py import MPI

from rps_hpc.errors import RunFailed

_SPIN_SECONDS = 1e-3
#: Copies of the communicators in use, on which no call of the user's can get in between.
_copies: list[MPI.Comm] = []


def _discard(comm: MPI.Comm, key: int, copy: MPI.Comm) -> None:
    if copy in _copies:
        _copies.remove(copy)
    copy.Free()


@cache
def _attribute_key() -> int:
    atexit.register(_leave)
    # MPI_Finalize begins by deleting this attribute, should the script call it itself.
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=lambda *_: _leave()), True)
    return MPI.Comm.Create_keyval(delete_fn=_discard)


def _await(requests: list[MPI.Request], patience: float) -> bool:
    began = time.monotonic()
    while not MPI.Request.Testall(requests):
        if (waited := time.monotonic() - began) > patience:
            return False
        time.sleep(min(waited / 8, 0.01) if waited > _SPIN_SECONDS else 0)
    return True


def roll_call(comm: MPI.Comm, patience: float) -> bool:
    """Collective. Return whether all came in time, and raise RunFailed if one is leaving."""
    copy: Any = comm.Get_attr(_attribute_key())
    if copy is None:
        _copies.append(copy := comm.Dup())
        comm.Set_attr(_attribute_key(), copy)
    if copy not in _copies:
        raise RunFailed("A rank has left, so the others can do no more together.")
    leaver = np.array([-1])
    if not _await([copy.Iallreduce(MPI.IN_PLACE, leaver, MPI.MAX)], patience):
        _copies.remove(copy)
        return False
    if leaver[0] >= 0:
        _copies.remove(copy)
        raise RunFailed(
            f"The script has ended on rank {leaver[0]}, but the ranks share one simulation and "
            "must all make the same calls. Let all of them exit, or none."
        )
    return True


def _leave() -> None:
    if _copies and not MPI.Is_finalized():
        ranks = [np.array([copy.rank]) for copy in _copies]
        pairs = zip(_copies, ranks, strict=True)
        _await([copy.Iallreduce(MPI.IN_PLACE, rank, MPI.MAX) for copy, rank in pairs], math.inf)
        _copies.clear()

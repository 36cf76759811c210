"""Making sure that all ranks have made the same call, before they begin to work as one."""

import hashlib
import os
import re
import reprlib
from collections.abc import Iterator, Mapping, Set
from typing import Any

from rps_hpc.errors import BadInput
from rps_hpc.parallel.comm import Comm

ALONE = "For a separate simulation on each rank, pass comm=MPI.COMM_SELF."


def require_agreement(comm: Comm, arguments: Mapping[str, object]) -> None:
    """Collective. Raise BadInput on all ranks if any of them gave other arguments than rank 0."""
    if comm.size == 1:
        return
    comm.roll_call()
    mine = {name: _text(value) for name, value in arguments.items() if value is not None}
    first = comm.broadcast(mine)
    if comm.any(mine != first):
        rank, theirs = next(pair for pair in enumerate(comm.gather_all(mine)) if pair[1] != first)
        name = min(name for name in {*first, *theirs} if first.get(name) != theirs.get(name))
        here, there = (reprlib.repr(side.get(name, "None")).strip("'") for side in (first, theirs))
        raise BadInput(
            f"{name} is {here} on rank 0 and {there} on rank {rank}, but the ranks share one "
            f"simulation and must all make the same call. {ALONE}"
        )


def _text(value: Any) -> str:
    """Return a text that is the same for equal values in different processes."""
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if getattr(value, "ndim", 0) and hasattr(value, "tobytes"):
        return f"an array with the hash {hashlib.sha1(value.tobytes()).hexdigest()[:8]}"
    if isinstance(value, Set):
        return str(sorted(map(_text, value)))
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_text, value))}]"
    if isinstance(value, Iterator):
        return "an iterator"
    if isinstance(value, float) and value.is_integer():
        return str(int(value))
    return re.sub(r" at 0x\w+", "", str(value))

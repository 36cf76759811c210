"""Ranks: MPI or its serial stand-in, row slabs, and failing together."""

from rps_hpc.parallel.comm import Comm
from rps_hpc.parallel.launch import as_comm, world
from rps_hpc.parallel.slabs import share
from rps_hpc.parallel.together import in_turns, on_root, together

__all__ = ["Comm", "as_comm", "in_turns", "on_root", "share", "together", "world"]

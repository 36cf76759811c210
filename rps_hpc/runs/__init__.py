"""Runs that are stored in a folder."""

from rps_hpc.runs.api import resume, run
from rps_hpc.runs.result import Result

__all__ = ["Result", "resume", "run"]

"""Observables, pictures and reports for the output of rps_hpc. Needs no MPI and no simulator."""

from rps_analysis.errors import BadInput, NothingToMeasure
from rps_analysis.reading.run import Run, open_run

__all__ = ["BadInput", "NothingToMeasure", "Run", "open_run"]

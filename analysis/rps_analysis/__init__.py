"""Observables, pictures and reports for the output of rps_hpc. Needs no MPI and no simulator."""

import lazy_loader

# The names in __init__.pyi load on first use, so that importing the errors waits for nothing.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

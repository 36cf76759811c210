"""Spatial rock-paper-scissors ecology, on one core or under MPI."""

import lazy_loader

from rps_hpc.version import __version__ as __version__

# __init__.pyi lists the names. Each loads on first use, so `rps --help` does not wait for numpy.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)

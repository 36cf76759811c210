"""The observables of a sweep, which are statistics over its replicas."""

from rps_analysis.ensembles.extinctions import Extinction, extinction
from rps_analysis.ensembles.lifetimes import Lifetimes, lifetime
from rps_analysis.io.sweeps import Point, Sweep, open_sweep

__all__ = ["Extinction", "Lifetimes", "Point", "Sweep", "extinction", "lifetime", "open_sweep"]

"""Statistics over the replicas of a sweep."""

from rps_analysis.ensembles.extinction import Extinction, extinction
from rps_analysis.ensembles.lifetimes import Lifetimes, lifetime
from rps_analysis.ensembles.reading import Point, Sweep, open_sweep

__all__ = ["Extinction", "Lifetimes", "Point", "Sweep", "extinction", "lifetime", "open_sweep"]

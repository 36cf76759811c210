import warnings

import numpy as np
import pytest

from rps_hpc import Simulation


@pytest.fixture
def simulate(tmp_path, alone):
    """Makes a Simulation on one rank, from an array if given one, and without its advice."""

    def make(start="random", **keys):
        if isinstance(start, np.ndarray):
            keys |= {"size": start.shape[-1]} if start.ndim > 1 and "dimensions" not in keys else {}
            np.save(tmp_path / "start.npy", start)
            start = tmp_path / "start.npy"
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)
            return Simulation(**{"comm": alone, "start": start, "seed": 1} | keys)

    return make


@pytest.fixture
def final(simulate):
    """The state of such a Simulation at `until`."""

    def state(start="random", *, until, **keys):
        simulation = simulate(start, **keys)
        simulation.advance(until)
        return simulation.state()

    return state

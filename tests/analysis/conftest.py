import numpy as np
import pytest

from analysis.stored import store_run
from analysis.synthetic import as_lattice, scattered_cores, spirals
from rps_hpc.cli import main


@pytest.fixture(scope="session")
def spiral_run(tmp_path_factory):
    """Four noisy spirals of wavelength 16 and frequency 0.1, on a lattice of 96² sites."""
    rng, times = np.random.default_rng(1), 8.0 * np.arange(41)
    field = spirals(96, *scattered_cores(96, 2, rng), 16)
    frames = [as_lattice(field * np.exp(0.1j * time), rng, 0.1) for time in times]
    return store_run(tmp_path_factory.mktemp("runs") / "spirals", frames, times, per_segment=16)


@pytest.fixture
def typed(capsys):
    def run(*words):
        status = main(list(map(str, words)))
        return status, *capsys.readouterr()

    return run

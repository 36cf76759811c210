import numpy as np
import pytest
from numpy.testing import assert_array_equal

from rps_hpc import Simulation, run

pytestmark = pytest.mark.mpi(min_size=2)


@pytest.mark.parametrize("size", [50, 51, 64, 65, 67, 130, 257])
@pytest.mark.parametrize(
    "keys", [{"exchange": 3}, {"exchange": 40, "replacement": 0.3, "mutation": 0.02}]
)
def test_rank_count_does_not_change_the_lattice(size, keys, world, alone):
    spread, whole = (Simulation(size=size, seed=3, comm=comm, **keys) for comm in (world, alone))
    *_, last = spread.frames(every=0.3, until=1)
    assert_array_equal(last.density, whole.advance(1).density)
    assert_array_equal(spread.state(), whole.state())


@pytest.mark.parametrize("row", [0, 15, 16, 31, 32, 47, 48, 63])
def test_a_last_active_bond_is_seen_across_any_border(row, world, shared_path):
    start = np.zeros((64, 64), np.uint8)
    start[row, 5], start[(row + 1) % 64, 5] = 1, 2
    if world.rank == 0:
        np.save(shared_path / "start.npy", start)
    world.barrier()
    keys = {"exchange": 0, "reproduction": 0, "until": 1e6, "every": 100, "seed": 1}
    result = run(size=64, start=shared_path / "start.npy", quiet=True, **keys)
    assert result.stop_reason == "frozen"
    assert_array_equal(result.density[-1] * 64**2, [1, 0, 0])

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


@pytest.mark.parametrize(
    "keys",
    [
        {"size": 20, "height": 67},
        {"size": 65, "species": 5, "reach": 2, "habitat": "disc", "edges": "absorbing"},
        {"size": 66, "grid": "hexagonal"},
        {"size": 51, "grid": "moore", "edges": "reflecting"},
        {"size": 9, "height": 65, "depth": 7},
        {"size": 1031, "dimensions": 1},
    ],
)
def test_rank_count_does_not_change_any_model(keys, world, alone, shared_path):
    if keys.get("habitat") and world.rank == 0:
        np.save(shared_path / "map.npy", np.random.default_rng(1).random((65, 65)))
    world.barrier()
    keys = keys | ({"mobility_map": shared_path / "map.npy"} if "habitat" in keys else {})
    spread, whole = (Simulation(seed=3, exchange=3, comm=comm, **keys) for comm in (world, alone))
    assert_array_equal(spread.advance(2).density, whole.advance(2).density)
    assert_array_equal(spread.state(), whole.state())

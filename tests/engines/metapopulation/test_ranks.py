"""The number of ranks changes nothing."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from engines.metapopulation.patch_runs import ALL_REACTIONS, NO_REACTIONS, Run, as_files
from rps_hpc import Simulation


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize("size", [4, 5, 7, 8, 9, 33, 70])
@pytest.mark.parametrize(
    "keys", [{"capacity": 8}, {"capacity": 300, "delta_hopping": 0.4, "dt": 1.0}]
)
def test_rank_count_does_not_change_the_patches(size, keys, world):
    keys = ALL_REACTIONS | keys | {"size": size, "delta": 1}
    spread, whole = Run(comm=world, **keys).steps(3), Run(**keys).steps(3)
    assert_array_equal(spread.counts, whole.counts)
    assert_array_equal(spread.engine.observe()["density"], whole.engine.observe()["density"])
    spread.engine.restore(whole.steps(2).engine.save())
    spread.step = whole.step
    assert_array_equal(spread.steps(2).counts, whole.steps(2).counts)


@pytest.mark.mpi(min_size=2)
def test_ranks_agree_on_frozen_when_only_their_borders_can_change(world):
    size = 2 * world.size
    start = np.zeros((3, size, size), int)
    start[0, :2], start[1, 2:] = 2, 2
    keys = NO_REACTIONS | {"comm": world, "size": size, "capacity": 2}
    assert not Run(start, delta=1, delta_hopping=0, **keys).engine.is_absorbing()
    assert Run(start, delta=0, delta_hopping=1, **keys).engine.is_absorbing()


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize(
    "keys",
    [
        {"size": 2501, "dimensions": 1},
        {"size": 5, "height": 4, "grid": "hexagonal"},
        {"size": 6, "height": 9, "grid": "hexagonal", "edges": "absorbing"},
        {"size": 7, "height": 5, "grid": "moore"},
        {"size": 3, "height": 10, "depth": 4, "edges": "reflecting"},
    ],
)
def test_rank_count_does_not_change_any_system(keys, world, tmp_path):
    keys = keys | {"species": 5, "capacity": 6, "delta": 1, "death": 0.2}
    random, shape = np.random.RandomState(0), Run(**keys).config.space.shape
    environment = {key: random.rand(*shape) for key in ("death_map", "mobility_map")}
    keys |= as_files(environment | {"habitat": random.rand(*shape) < 0.8}, tmp_path)
    spread, whole = Run(comm=world, **keys).steps(5), Run(**keys).steps(5)
    assert_array_equal(spread.counts, whole.counts)
    assert_array_equal(spread.engine.observe()["density"], whole.engine.observe()["density"])
    assert not spread.engine.is_absorbing()
    keys["habitat"].unlink()
    spread.engine = spread.plan.build(world)
    spread.engine.restore(whole.engine.save())
    assert_array_equal(spread.steps(4).counts, whole.steps(4).counts)


@pytest.mark.mpi(min_size=2)
@pytest.mark.parametrize(("size", "height"), [(6, 11), (9, 6)])
def test_rank_count_does_not_change_a_rectangle_whose_rates_change(size, height, world, alone):
    def final(comm):
        keys = {"size": size, "height": height, "capacity": 8, "delta": 1, "seed": 1}
        sim = Simulation(engine="metapopulation", comm=comm, **keys)
        sim.advance(1)
        sim.set_rates(death=0.1)
        sim.advance(2)
        return sim.state()

    assert_array_equal(final(world), final(alone))


@pytest.mark.slow
def test_a_run_resumes_on_three_ranks_without_its_maps(rps, tmp_path):
    keys = {"size": 11, "capacity": 6, "delta": 1, "seed": 5, "species": 4, "habitat": "disc"}
    keys |= as_files({"selection_map": np.random.RandomState(0).rand(11, 11)}, tmp_path)
    unbroken = Run(**keys).lasting(3).counts
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in keys.items()]
    first = rps("run", "--engine=metapopulation", *flags, "--until=1", "-o", "out")
    assert first.returncode == 0, first.stderr
    keys["selection_map"].unlink()
    second = rps("resume", "out", "--until=3", ranks=3)
    assert second.returncode == 0, second.stderr
    with h5py.File(tmp_path / "out" / "run.h5") as stored:
        assert_array_equal(stored["snapshots/state"][-1], unbroken)


def test_a_run_resumed_on_three_ranks_ends_as_an_unbroken_one(rps, tmp_path):
    keys = {"size": 37, "capacity": 20, "delta": 1, "seed": 5} | ALL_REACTIONS
    flags = [f"--{name}={value}" for name, value in keys.items()]
    first = rps("run", "--engine=metapopulation", *flags, "--until=2", "-o", "out")
    assert first.returncode == 0, first.stderr
    second = rps("resume", "out", "--until=5", ranks=3)
    assert second.returncode == 0, second.stderr
    with h5py.File(tmp_path / "out" / "run.h5") as stored:
        assert_array_equal(stored["snapshots/state"][-1], Run(**keys).lasting(5).counts)

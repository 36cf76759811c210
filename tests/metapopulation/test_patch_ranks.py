"""The number of ranks changes nothing."""

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from metapopulation.patch_runs import ALL_REACTIONS, NO_REACTIONS, Run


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
    assert not Run(start, delta=1, delta_hopping=0, **keys).engine.frozen()
    assert Run(start, delta=0, delta_hopping=1, **keys).engine.frozen()


def test_a_run_resumed_on_three_ranks_ends_as_an_unbroken_one(rps, tmp_path):
    keys = {"size": 37, "capacity": 20, "delta": 1, "seed": 5} | ALL_REACTIONS
    flags = [f"--{name}={value}" for name, value in keys.items()]
    first = rps("run", "--engine=metapopulation", *flags, "--until=2", "-o", "out")
    assert first.returncode == 0, first.stderr
    second = rps("resume", "out", "--until=5", ranks=3)
    assert second.returncode == 0, second.stderr
    with h5py.File(tmp_path / "out" / "run.h5") as stored:
        assert_array_equal(stored["snapshots/state"][-1], Run(**keys).lasting(5).counts)

"""The vector kernel against its plain twin, bit for bit."""

import pytest
from numpy.testing import assert_array_equal

from engines.metapopulation.patch_runs import Run
from random_systems import random_system
from reference.plain_patches import PlainPatches
from reference.plain_torus import on_torus
from rps_hpc.simd.addresses import Purpose, stream_key

# Bytes and 16 bits; with void attempts and without; with both slots from one draw and from two.
CAPACITIES = (2, 3, 16, 32, 90, 128, 7, 256, 512)


@pytest.mark.parametrize(
    "seed", [*range(9), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(9, 27))]
)
def test_a_random_system_is_its_plain_twin(seed):
    capacity = CAPACITIES[seed % len(CAPACITIES)]
    keys = random_system(seed, (2, 6), (2, 12), engine="metapopulation", capacity=capacity)
    run = Run(**keys)
    start = run.counts
    twin = PlainPatches(run.config.setup, keys, start)
    for sweep in range(2):
        twin.sweep(stream_key(seed, Purpose.SWEEPS), sweep, run.plan.dt)
    end = run.steps(2).counts
    assert_array_equal([on_torus(each, twin.space, 0) for each in end], twin.counts())
    assert (end != start).any()


def test_each_group_of_rows_has_its_own_stream():
    keys = {"size": 70, "height": 35, "capacity": 2, "delta": 1}
    run = Run(**keys)
    twin = PlainPatches(run.config.setup, keys, run.counts)
    twin.sweep(stream_key(1, Purpose.SWEEPS), 0, run.plan.dt)
    assert_array_equal(run.steps(1).counts, twin.counts()[:, :, 0])

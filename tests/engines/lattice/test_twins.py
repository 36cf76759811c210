"""Both methods against their plain twins, bit for bit."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from random_systems import random_system
from reference.plain_lattice import PlainExact, PlainSplit
from reference.plain_streams import Stream
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.plan import plan_lattice
from rps_hpc.engines.lattice.splitting import splitting_for
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import field_of
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key

SEEDS = [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 30))]


def check(keys, steps=range(2, 4)):
    setup = load_config(None, keys).setup
    plan, space, seed, states = (
        plan_lattice(setup, 1),
        setup.space,
        keys["seed"],
        setup.model.states,
    )
    engine, rows = plan.build(Comm()), range(space.shape[-2])
    start = np.random.default_rng(1).integers(0, states, space.shape, np.uint8)
    engine.begin(field_of(plan.snapshot, rows, start))
    engine.advance(steps)
    if setup.method.name == "exact":
        twin = PlainExact(setup, keys, start)
        mean = float(twin.rate * twin.sites.size * space.neighbours / 2) * plan.dt
        for step, count in zip(steps, event_counts(seed, mean, steps), strict=True):
            twin.step(Stream(stream_key(seed, Purpose.EVENTS), step, 0), count)
    else:
        twin = PlainSplit(setup, keys, start, splitting_for(setup, plan.dt))
        for step in steps:
            twin.step(stream_key(seed, Purpose.SWEEPS), step)
    end = engine.snapshot().read(rows)
    assert_array_equal(twin.with_walls(end), twin.sites)
    assert (twin.sites != twin.with_walls(start)).any()
    counts = np.bincount(twin.sites.ravel(), minlength=states)[1:states]
    assert_array_equal(engine.observe()["density"], counts / twin.exists.sum())
    assert np.count_nonzero(end) == counts.sum()


@pytest.mark.parametrize("method", ["split", "exact"])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_random_system_is_its_plain_twin(seed, method):
    check(random_system(seed, method=method, dt=0.25))


@pytest.mark.parametrize("size", [4, 5, 126, 127, 128, 129, 130, 256, 258, 1024, 1031])
@pytest.mark.parametrize("grid", ["square", "moore"])
def test_split_is_its_plain_twin_where_rows_fill_their_words(size, grid):
    check({"size": size, "height": 7 + size % 4, "grid": grid, "exchange": 3, "seed": 1}, range(1))


@pytest.mark.parametrize(
    "keys",
    [
        {"exchange": 0},
        {"exchange": 50},
        {"exchange": 21, "edges": "reflecting"},
        {"exchange": 3, "selection": 0, "reproduction": 0},
        {"exchange": 0.01, "replacement": 0.6, "mutation": 1e-3},
        {"exchange": 3, "dt": 1.5},
    ],
)
def test_split_is_its_plain_twin_in_each_kind_of_sweep(keys):
    check({"size": 22, "seed": 1} | keys)


def test_each_element_of_the_plain_stream_is_numpys_sfc64():
    stream = Stream(stream_key(1, Purpose.SWEEPS), 2, 3)
    theirs = np.random.SFC64()
    theirs.state = theirs.state | {"state": {"state": np.array(stream.states[5], np.uint64)}}
    assert [stream.words()[5] for _ in range(50)] == theirs.random_raw(50).tolist()

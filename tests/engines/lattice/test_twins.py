import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from reference.plain_lattice import PlainSplit
from reference.plain_streams import Stream
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.plan import plan_lattice
from rps_hpc.engines.lattice.probabilities import probabilities_for
from rps_hpc.parallel import Comm
from rps_hpc.parallel.fields import field_of
from rps_hpc.simd.addresses import Purpose, stream_key

RATES = st.sampled_from([0, 1, 1, 0.6, 2.3, 1e-6])


def stepped(steps, **keys):
    config = load_config(None, {"seed": 5} | keys)
    plan = plan_lattice(config.setup, 1)
    start = np.random.default_rng(config.size).integers(0, 4, plan.snapshot.shape, np.uint8)
    engine = plan.build(Comm())
    engine.begin(field_of(plan.snapshot, range(config.size), start))
    engine.advance(steps)
    end = engine.snapshot().read(range(config.size))
    counts = np.bincount(end.ravel(), minlength=4)
    assert_array_equal(engine.observe()["density"], counts[1:] / end.size)
    return config, plan.dt, start, end


def check_split(steps, **keys):
    config, dt, start, end = stepped(steps, **keys)
    twin = PlainSplit(start, probabilities_for(config.setup, dt), stream_key(5, Purpose.SWEEPS))
    for step in steps:
        twin.step(step)
    assert_array_equal(end, twin.sites)


@given(st.integers(4, 37), st.sampled_from([0, 0.2, 4, 6, 11]), RATES, RATES, RATES, RATES)
def test_split_is_its_plain_twin_at_any_rates(size, exchange, selection, births, nu, mutation):
    rates = {
        "selection": selection,
        "reproduction": births,
        "replacement": nu,
        "mutation": mutation,
    }
    check_split(range(3, 5), size=size, exchange=exchange, dt=0.5, **rates)


@pytest.mark.parametrize("size", [126, 127, 128, 129, 130, 132, 256, 258])
def test_split_is_its_plain_twin_where_rows_fill_their_words(size):
    check_split(range(1), size=size, exchange=3, dt=0.5, mutation=0.3 if size < 200 else 0)


def test_each_element_of_the_plain_stream_is_numpys_sfc64():
    stream = Stream(stream_key(1, Purpose.SWEEPS), 2, 3)
    theirs = np.random.SFC64()
    theirs.state = theirs.state | {"state": {"state": np.array(stream.states[5], np.uint64)}}
    assert [stream.words()[5] for _ in range(50)] == theirs.random_raw(50).tolist()

"""The probes do the work that they count, and so do the kernels. Nothing here is timed."""

import numpy as np
import pytest

from reference.plain_streams import Stream
from rps_hpc.bench import demands, limits, probes
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.halves import BAND_WORDS
from rps_hpc.engines.registry import plan_for
from rps_hpc.parallel import Comm
from rps_hpc.runtime.starts import started_engine
from rps_hpc.simd.jit import vector_bits
from rps_hpc.simd.vector import BITS, WORDS


def test_the_probe_of_random_bits_draws_every_vector():
    key, out = np.array([3, 5], np.uint64), np.zeros(WORDS, np.uint64)
    probes.draw_vectors(key, out, 7)
    twin = Stream(key, 0, 0)
    drawn = np.array([twin.words() for _ in range(7)], np.uint64)
    np.testing.assert_array_equal(out, np.bitwise_xor.reduce(drawn))


def test_the_probe_of_bandwidth_touches_every_word():
    words = np.arange(5 * WORDS, dtype=np.uint64)
    probes.count_up(words, 3)
    np.testing.assert_array_equal(words, np.arange(5 * WORDS) + 3)


def test_the_probe_of_flops_iterates_every_lane():
    start = np.arange(probes.CHAINS * vector_bits() // 64, dtype=float)
    probes.multiply_and_add(values := start.copy(), 0.5, 4)
    np.testing.assert_array_equal(values, 1 + (start - 1) / 2**4)


@pytest.mark.parametrize("exchange", [6, 50])
def test_the_lattice_draws_little_more_than_its_demand(exchange):
    config = load_config(None, {"size": 1024, "exchange": exchange, "seed": 1})
    plan = plan_for(config.setup, 1)
    engine = started_engine(Comm(), config.setup, plan)
    engine.advance(range(1))
    # The fourth vector of each band's stream counts its draws, from 1.
    counters = engine._arguments[-2].reshape(-1, BAND_WORDS)[:, 3 * WORDS]
    drawn = BITS * int((counters - 1).sum()) / plan.dt
    assert 1 <= drawn / demands.of_lattice(config.setup, plan.dt).bits < 1.15


def test_a_vector_waits_for_the_largest_of_its_poisson_numbers():
    # Five standard errors: a false-alarm rate under 1e-6.
    largest = np.random.RandomState(1).poisson(8, (20000, 32)).max(axis=1)
    error = largest.std() / len(largest) ** 0.5
    assert demands.busiest_lane(8) == pytest.approx(largest.mean(), abs=5 * error)


def test_each_kernel_is_held_to_its_scarcest_resource(monkeypatch):
    def a_second_each(*rivals, turn):
        assert all(work(1e-3) > 0 for work in rivals)
        return [1.0] * len(rivals)

    monkeypatch.setattr(limits, "seconds_per_unit", a_second_each)
    found = {figure.name: figure.value for figure in limits.figures(quick=True)}
    assert len(found) == 7
    # Eight steps in a unit of time, each with two transforms of 2²⁰ points.
    assert found["CGLE, 1024²: flops"] == pytest.approx(100 * 8 * 2 * 5 * 20 * 2**20 / 1e9)

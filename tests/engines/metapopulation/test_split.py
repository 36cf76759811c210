"""The parts of the split method."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from engines.metapopulation.patch_runs import NO_REACTIONS, Run
from reference.bond_passes import mean_after_sweep
from rps_hpc.engines.metapopulation.state import rows_of, slot_code
from rps_hpc.engines.metapopulation.thresholds import poisson_tails


@pytest.mark.parametrize("size", [2, 3, 4, 5, 6, 31, 32, 33, 63, 64, 65, 66, 67, 129, 130])
def test_every_bond_swaps_as_its_plain_twin(size):
    # Six standard deviations at each of 2e5 values: a false-alarm rate under 1e-3 in all.
    capacity = 4000
    start = capacity * (
        np.random.RandomState(size).randint(0, 4, (size, size)) == [[[1]], [[2]], [[3]]]
    )
    run = Run(start, size=size, capacity=capacity, delta=1, **NO_REACTIONS).steps(1)
    expected = mean_after_sweep(start, 1, run.plan.dt)
    assert abs(run.counts - expected).max() < 6 * math.sqrt(capacity / 4)


@pytest.mark.parametrize(("height", "size"), [(5, 6), (6, 5), (70, 9), (7, 65), (8, 34)])
def test_every_bond_of_a_rectangle_swaps_as_its_plain_twin(height, size):
    # Six standard deviations at each of 4e3 values: a false-alarm rate near 1e-5 in all.
    start = 4000 * (
        np.random.RandomState(size).randint(0, 4, (height, size)) == [[[1]], [[2]], [[3]]]
    )
    run = Run(start, size=size, height=height, capacity=4000, delta=1, **NO_REACTIONS).steps(1)
    assert abs(run.counts - mean_after_sweep(start, 1, run.plan.dt)).max() < 6 * math.sqrt(1000)


@pytest.mark.parametrize("size", [40, 41])
@pytest.mark.parametrize("dt", [0.25, 0.5, 2.0])
def test_long_waves_diffuse_at_delta_whatever_the_step(size, dt):
    # Uncompensated, the three steps would be 2%, 8% and 8% slow. The noise is 0.1%.
    wave = np.cos(2 * np.pi * np.arange(size) / size)
    start = np.zeros((3, size, size), int)
    start[0] = np.rint(8000 * (2 + wave + wave[:, None]))
    run = Run(start, size=size, capacity=32000, delta=1, dt=dt, **NO_REACTIONS).lasting(20)
    for along in (wave, wave[:, None]):
        exponent = np.log((start[0] * along).sum() / (run.counts[0] * along).sum())
        assert exponent == pytest.approx(20 * (2 - 2 * np.cos(2 * np.pi / size)), rel=0.01)


@pytest.mark.parametrize("mean", [0, 1e-9, 0.3, 16, 1e5])
def test_attempt_tables_have_the_mean_and_variance_of_poisson(mean):
    tails = np.array(poisson_tails(mean))
    second_moment = (tails * (2 * np.arange(len(tails)) + 1)).sum()
    assert tails[-1] == 0
    assert tails.sum() == pytest.approx(mean, rel=1e-9, abs=0)
    assert second_moment - mean**2 == pytest.approx(mean, rel=1e-5, abs=0)


def test_slots_fit_their_numbers_at_every_capacity():
    for capacity in range(2, 65535):
        code = slot_code(capacity)
        assert code.span / 2 <= code.unit * capacity <= code.span
        assert -(2 ** (code.bits - 1)) <= code.lowest < 2 ** (code.bits - 1) - code.unit * capacity


@given(size=st.integers(1, 300), ranks=st.integers(1, 40))
def test_every_row_has_one_rank_and_every_rank_a_row(size, ranks):
    shares = [rows_of(size, rank, min(ranks, size)) for rank in range(min(ranks, size))]
    assert all(shares)
    assert [row for rows in shares for row in rows] == list(range(size))

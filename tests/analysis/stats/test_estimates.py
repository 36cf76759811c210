"""Error bars must cover the truth at their stated rate.

With n trials a true rate p gives a count within 3.5 binomial deviations 99.95% of the time.
"""

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from pytest import approx
from scipy.signal import lfilter

from rps_analysis import BadInput, Estimate, NothingToMeasure, extensivity, time_mean
from rps_analysis.stats.estimates import peak_sums, pooled, product, tile_sums


def assert_rates(estimates, truth, slack=0.0):
    for level in (0.6827, 0.95):
        ends = np.array([one.interval(level) for one in estimates])
        rate = ((ends[:, 0] <= truth) & (truth <= ends[:, 1])).mean()
        assert rate == approx(level, abs=3.5 * np.sqrt(level * (1 - level) / len(ends)) + slack)


@pytest.mark.parametrize(
    ("length", "memory"), [(2, 0), (10, 0), (200, 0), (2000, 0.95), (300, 0.8)]
)
def test_means_of_series_with_memory(length, memory):
    noise = np.random.default_rng(1).normal(size=(1000, 200 + length))
    assert_rates([time_mean(row[200:]) for row in lfilter([1], [1, -memory], noise)], 0)


def test_an_oscillation_does_not_widen_the_error_of_its_mean():
    rng, time = np.random.default_rng(2), np.arange(1000)
    series = [np.cos(0.7 * time + rng.uniform(0, 7)) + rng.normal(size=1000) for _ in range(600)]
    assert_rates([time_mean(one) for one in series], 0)


def test_frozen_frames_take_their_error_from_the_tiles():
    rng, tiles = np.random.default_rng(3), np.arange(160) % 16
    assert_rates([pooled([tile_sums(rng.normal(size=160), tiles)] * 20) for _ in range(600)], 0)


def test_the_peak_ignores_a_tail_and_knows_its_error():
    rng, tiles = np.random.default_rng(4), np.arange(1600) % 16
    samples = (np.r_[rng.normal(5, 0.1, 1300), rng.uniform(0, 4, 300)] for _ in range(500))
    assert_rates([pooled([peak_sums(values, tiles)]) for values in samples], 5)


def test_one_sample_has_no_error_and_no_interval():
    assert time_mean([3.0]) == Estimate(3.0)
    assert product((Estimate(3.0), 1), (Estimate(2.0, 0.1), 1)).error is None
    with pytest.raises(NothingToMeasure):
        Estimate(3.0).interval()


def test_errors_of_factors_add_in_quadrature():
    found = product((Estimate(10, 0.3), 1), (Estimate(2, 0.04), -2))
    assert (found.value, found.error) == approx((2.5, 0.125))


@given(st.floats(-1e12, 1e12), st.floats(1e-15, 1e12))
def test_printing_keeps_the_value_within_its_error(value, error):
    shown, doubt = map(float, Estimate(value, error).digits().split(" ± "))
    assert abs(shown - value) <= max(error / 2, 1e-6 * abs(value))
    assert doubt == approx(error, rel=0.06)


@pytest.mark.parametrize(
    ("law", "scatter", "verdict"),
    [
        (lambda n: np.exp(n / 300), 0.02, "stable"),
        (lambda n: 3 * n + 20, 0.02, "neutral"),
        (lambda n: 40 * np.log(n), 0.02, "unstable"),
        (lambda n: 3 * n, 0.4, "unclear"),
    ],
)
def test_extensivity(law, scatter, verdict):
    slots = np.array([100, 400, 900, 1600])
    assert extensivity(slots, law(slots), scatter * law(slots)).verdict == verdict


def test_extensivity_skips_unknown_lifetimes():
    found = extensivity([10, 100, 1000], [5, 500, None], [0.1, 10, None])
    assert found.exponent.value == approx(2)
    with pytest.raises(NothingToMeasure):
        extensivity([10, 100], [5, None], [1, None])
    with pytest.raises(BadInput):
        extensivity([10, 100], [5], [1])


@given(st.lists(st.integers(1, 300), min_size=2, max_size=8))
@example([1, 72, 447, 747, 332, 39, 1])
def test_the_peak_of_a_few_distinct_values_lies_among_them(counts):
    """A uniform field in single precision has such amplitudes."""
    values = 1 + 1.2e-7 * np.repeat(np.arange(len(counts)), counts)
    peak = peak_sums(values, np.arange(len(values)) % 16).mean
    assert values[0] - 1e-12 <= peak <= values[-1] + 1e-12

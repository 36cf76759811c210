"""The estimators, on samples whose truth is known."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy import special, stats

from rps_analysis.ensembles.curves import halfway
from rps_analysis.stats.batches import share
from rps_analysis.stats.censoring import moments

ALARM = 1e-4


@given(count=st.integers(1, 3000), part=st.floats(0, 1), level=st.sampled_from([0.68, 0.95, 0.999]))
def test_independent_replicas_get_wilsons_interval(count, part, level):
    hits = np.arange(count) < round(part * count)
    expected = stats.binomtest(int(hits.sum()), count).proportion_ci(level, "wilson")
    found = share(hits, np.arange(count), level=level)
    assert (found.low, found.high) == approx(tuple(expected), abs=1e-7)


@given(
    st.lists(st.tuples(st.booleans(), st.integers(0, 4)), min_size=1, max_size=60), st.booleans()
)
def test_batches_never_narrow_an_interval(replicas, correlated):
    hits, batches = map(np.array, zip(*replicas, strict=True))
    plain, found = share(hits, np.arange(len(hits))), share(hits, batches, correlated=correlated)
    assert 0 <= found.low <= plain.low + 1e-12
    assert plain.high - 1e-12 <= found.high <= 1


@pytest.mark.parametrize("sizes", [[512] * 4, [512, 512, 1024, 2048], [100] * 30])
def test_intervals_cover_where_batches_disagree(sizes):
    """Nobody says that they are correlated. False alarms: 1e-4 each."""
    rng, batches = np.random.default_rng(1), np.repeat(np.arange(len(sizes)), sizes)
    draws = (rng.random(len(batches)) < rng.beta(4, 6, len(sizes))[batches] for _ in range(400))
    found = [share(hits, batches) for hits in draws]
    assert stats.binom.cdf(sum(one.low < 0.4 < one.high for one in found), 400, 0.95) > ALARM


def test_one_correlated_batch_tells_nothing():
    found = share(np.arange(512) < 200, np.zeros(512, int), correlated=True)
    assert (found.low, found.high) == (0, 1)
    assert math.isnan(found.error)


@pytest.mark.parametrize("end", [1e9, 250, 110])
def test_censored_lives_give_the_true_mean_and_spread(end):
    """Lives of 30 plus an exponential 100, up to 45% cut off. False alarms: 2e-4 each."""
    rng, found = np.random.default_rng(2), []
    for _ in range(400):
        times = 30 + rng.exponential(100, 2000)
        found.append(moments(np.where(times > end, np.nan, times), end, np.arange(2000)))
    means = sum(one.low < 130 < one.high for one in found)
    spreads = sum(abs(one.cv - 100 / 130) < 1.96 * one.cv_error for one in found)
    assert stats.binom.cdf(min(means, spreads), 400, 0.95) > ALARM
    assert np.median([one.error for one in found]) < 1.5 * np.std([one.mean for one in found])
    restricted = np.mean([one.restricted_mean for one in found])
    assert restricted == approx(130 - 100 * math.exp(-(end - 30) / 100), abs=0.5)


def test_a_death_rate_that_still_rises_widens_the_error():
    times = stats.gamma(10).ppf((np.arange(20_000) + 0.5) / 20_000)
    found = moments(np.where(times > 10.5, np.nan, times), 10.5, np.arange(len(times)))
    assert found.low < 10 < found.mean < 11


@given(st.lists(st.sampled_from([0, 0.25, 7.75, 9.75, math.nan]), min_size=1, max_size=60))
def test_any_lives_give_a_mean_above_its_bound_or_none(times):
    with np.errstate(all="raise", under="ignore"):
        found = moments(np.array(times * 3), 10, np.arange(3 * len(times)) // 7)
    assert not found.mean < found.restricted_mean - 1e-9
    assert not found.low > found.mean and not found.high < found.mean


def test_without_censoring_the_moments_are_the_samples():
    times = np.array([1.0, 2, 3, 10])
    found = moments(times, 50, np.arange(4))
    assert (found.mean, found.error, found.cv) == approx((4, stats.sem(times), times.std() / 4))


@pytest.mark.parametrize(("deaths", "bound"), [([], 100), ([2] * 50, 51), (range(56, 81), 268 / 3)])
def test_survivors_are_never_deaths(deaths, bound):
    times = np.append(deaths, [np.nan] * 50)
    found = moments(times, 100, np.arange(len(times)))
    assert math.isnan(found.mean)
    assert found.restricted_mean == approx(bound)


@pytest.mark.parametrize("slope", [2, -2, 8])
def test_the_halfway_point_has_an_honest_error(slope):
    """False alarms: 1e-4 each."""
    rng, places, truth = np.random.default_rng(3), np.geomspace(1e-5, 1e-2, 16), 4.5e-4
    chances, effective_size = special.expit(slope * np.log(places / truth)), np.full(16, 500.0)
    found = [
        halfway(places, rng.binomial(500, chances) / 500, effective_size, log=True)
        for _ in range(40)
    ]
    values, errors = np.transpose(found)
    assert stats.binom.cdf((abs(values - truth) < 2 * errors).sum(), 40, 0.95) > ALARM
    assert errors.max() < 0.1 * truth


def test_a_jump_puts_the_halfway_point_anywhere_between():
    value, error = halfway(np.arange(4.0), np.array([0, 0, 1.0, 1]), np.full(4, 512.0), log=False)
    assert (value, error) == approx((1.5, 12**-0.5))


def test_a_curve_that_stays_low_has_no_halfway_point():
    assert np.isnan(
        halfway(np.arange(1.0, 4), np.array([0, 0.1, 0.4]), np.full(3, 99.0), log=True)
    ).all()

"""Ensembles against the master equation, the scalar chain and measured values."""

import numpy as np
import pytest
from scipy import stats
from scipy.sparse.linalg import expm_multiply

from reference.master_equation import evolve, fit, generator_matrix
from reference.small_chains import species_in, transitions_of
from rps_analysis.ensembles import extinction, lifetime, open_sweep
from rps_hpc import sweep
from rps_hpc.bench.yardsticks import scalar
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.lanes.batch import LANES, Batch
from rps_hpc.initial.patterns import named_pattern
from rps_hpc.parallel.fields import Layout, field_of

ALARM = 1e-4
QUIET = {"quiet": True, "workers": 1, "seed": 1}
RATES = {"selection": 0.7, "reproduction": 1.3, "replacement": 0.4}
STACKS = {"engine": "metapopulation", "size": 2, "capacity": 2}
SQUARE = ((1,), (2,), (3,), (0,))
FOUR_STACKS = ((1, 2), (0, 3), (0, 0), (0, 0))


def snapshot_of(state):
    slots = np.array(state, np.uint8).reshape(round(len(state) ** 0.5), -1, len(state[0]))
    return (
        slots[..., 0] if len(state[0]) == 1 else np.stack([(slots == s).sum(2) for s in (1, 2, 3)])
    )


def batch_from(state, config, seed, **how):
    array = snapshot_of(state)
    start = field_of(Layout(array.shape, array.dtype), range(config.size), array)
    batch = Batch(config.setup.with_seed(seed), **how)
    batch.begin(start)
    while not batch.is_absorbing():
        batch.advance(range(batch.step, batch.step + 100))
    return batch


def survival(state, config, times):
    """By time: the probabilities that three species are left, and that two or more are."""
    states, matrix = generator_matrix(state, transitions_of(config))
    probabilities = expm_multiply(
        matrix, np.eye(1, len(states))[0], times[0], times[-1], len(times)
    )
    species = np.array([len(species_in(one)) for one in states])
    return probabilities @ (species == 3), probabilities @ (species >= 2)


@pytest.mark.parametrize(
    ("state", "keys"),
    [
        (SQUARE, {"size": 2, "delta": 0.3, "delta_hopping": 0.8, **RATES}),
        (SQUARE, {"size": 2, "delta": 0.8, "delta_hopping": 0.1, "selection": 3}),
        (((0, 1, 1, 2, 3),), STACKS | RATES | {"size": 1, "capacity": 5, "delta": 1}),
        (FOUR_STACKS, STACKS | {"delta": 0.4, "pairing": "distinct", "reproduction": 0}),
    ],
)
def test_a_lane_follows_the_master_equation(state, keys):
    """One lane of each batch, so that samples are independent. False alarms: 1e-4 each."""
    config, samples = load_config(None, keys | {"mutation": 0.1}), []
    for seed in range(2000):
        lane = seed % LANES
        batch = batch_from(state, config, seed=seed, dt=0.25, replicas=lane + 1, ages=[4])
        sites = np.sort(batch.states(lane)).reshape(len(state), -1)
        samples.append(tuple(map(tuple, sites.tolist())))
    assert fit(samples, evolve(state, transitions_of(config), 1.0)) > ALARM


def test_fixation_times_of_full_batches_follow_the_master_equation():
    """Refilled lanes included. False alarms: 1e-4 for each of 16 comparisons."""
    config = load_config(None, {"size": 2, "exchange": 0.5, **RATES})
    how = {"dt": 0.25, "replicas": 3 * LANES, "ages": [32]}
    absorption = np.array(
        [batch_from(SQUARE, config, seed=seed, **how).absorption for seed in range(600)]
    )
    times = np.arange(1.0, 9.0)
    for steps, exact in zip(
        (absorption[..., 0], absorption[..., 1]), survival(SQUARE, config, times), strict=True
    ):
        alive = (np.where(steps < 0, 99, steps * 0.25)[..., None] > times).mean(axis=1)
        assert stats.ttest_1samp(alive, exact[None]).pvalue.min() > ALARM
        assert stats.sem(alive).max() < 0.008


@pytest.mark.parametrize(
    ("state", "keys"),
    [
        (SQUARE, {"size": 2}),
        (((0, 1, 1, 2, 3),), STACKS | {"size": 1, "capacity": 5}),
    ],
)
def test_a_sweep_has_the_lifetimes_of_the_master_equation(state, keys, tmp_path):
    """From a start file, with many lives cut off. False alarms: 1e-4 for each of 4."""
    keys = keys | RATES | {"exchange": 0.5}
    np.save(tmp_path / "start.npy", snapshot_of(state))
    how = {"start": tmp_path / "start.npy", "replicas": 2000, "dt": 0.25, "until": 6}
    table = sweep(out=tmp_path / "out", **keys, **how, **QUIET).replicas
    times = np.arange(0, 150, 0.25)
    exact = survival(state, load_config(None, keys), times)
    for name, alive in zip(("first_extinction", "fixation"), exact, strict=True):
        probabilities = dict(zip(times[1:25], -np.diff(alive[:25]), strict=True)) | {-1: alive[24]}
        assert fit(np.nan_to_num(table[name], nan=-1).tolist(), probabilities) > ALARM
    (row,) = lifetime(open_sweep(tmp_path / "out"), level=1 - ALARM).points
    assert row["censored"] > 200
    assert row["low"] < np.trapezoid(exact[1], times) < row["high"]
    assert row["error"] < 0.1 * row["mean"]
    restricted = np.trapezoid(exact[1][:25], times[:25])
    assert abs(row["restricted_mean"] - restricted) < 3.9 * row["restricted_error"]


def scalar_lifetime(system, rng):
    slots, time = rng.integers(0, 4, system.size**2 * system.capacity, np.uint8), 0
    while np.count_nonzero(np.bincount(slots, minlength=4)[1:]) > 1:
        scalar.advance(system, slots, 4.0, rng)
        time += 4
    return time


@pytest.mark.parametrize(
    ("system", "keys"),
    [
        (scalar.System(20, swaps=6.0), {}),
        (scalar.System(7, 9, swaps=3.0), {"engine": "metapopulation", "capacity": 9}),
    ],
)
def test_lifetimes_are_those_of_the_scalar_chain(system, keys):
    """False alarms: under 1e-4 each."""
    rng = np.random.default_rng(1)
    plain = [scalar_lifetime(system, rng) for _ in range(600)]
    keys = keys | {"size": system.size, "exchange": system.swaps, "until": 1e6}
    ours = sweep(replicas=4096, **keys, **QUIET).replicas["fixation"]
    assert stats.ks_2samp(4 * np.ceil(ours / 4), plain, method="asymp").pvalue > ALARM


def test_replicas_on_their_own_engines_agree_with_the_lanes():
    """False alarms: 1e-4 for each of 2; the bias of splitting is far below the noise."""
    keys = {"size": 8, "exchange": 1, "until": 1e4, **QUIET}
    lanes, split = sweep(replicas=2000, **keys), sweep(replicas=120, method="split", **keys)
    for name in ("first_extinction", "fixation"):
        assert stats.ks_2samp(lanes.replicas[name], split.replicas[name]).pvalue > ALARM


def test_each_species_wins_a_third_of_the_time():
    """False alarms: 1e-4."""
    table = sweep(size=20, mobility=2e-3, until=1e6, replicas=20_000, **QUIET).replicas
    wins = np.bincount(table["winner"], minlength=4)
    assert wins[0] == 0
    assert stats.chisquare(wins[1:]).pvalue > ALARM


MOBILITIES = (2e-4, 4.5e-4, 8e-4, 1.2e-3, 1.8e-3)
# One species left by t = N, of 512 replicas each, measured with other code.
MEASURED = {
    20: (0.49, 0.64, 0.85, 0.93, 0.99),
    40: (0.20, 0.66, 0.89, 0.96, 0.97),
    100: (0.09, 0.48, 0.58, 0.78, 0.96),
    200: (None, 0.14, 0.30, 0.52, 0.96),
}


@pytest.mark.timeout(1200)
@pytest.mark.parametrize(
    ("size", "mobility", "measured"),
    [
        pytest.param(size, mobility, value, marks=pytest.mark.slow if size > 40 else ())
        for size, values in MEASURED.items()
        for mobility, value in zip(MOBILITIES, values, strict=True)
        if value
    ],
)
def test_extinction_probabilities_are_the_measured_ones(size, mobility, measured, tmp_path):
    """Fisher's exact test. False alarms: 1e-4 each."""
    replicas = 2048 if size <= 100 else 512
    sweep(size=size, mobility=mobility, until="N", replicas=replicas, out=tmp_path, **QUIET)
    (row,) = extinction(open_sweep(tmp_path)).points
    ours, theirs = row["extinct"], round(512 * measured)
    assert stats.fisher_exact([[ours, replicas - ours], [theirs, 512 - theirs]]).pvalue > ALARM


PATCHES = {"engine": "metapopulation", "size": 32, "capacity": 8, "delta": 1}


@pytest.mark.parametrize(
    ("keys", "vacancies", "roughness"),
    [
        ({"size": 96, "exchange": 0.5}, (0.1275, 2e-4), (0.6422, 8e-4)),
        ({"size": 96, "exchange": 2.4}, (0.1561, 4e-4), (0.7646, 15e-4)),
        ({"size": 96, "exchange": 8}, (0.1759, 7e-4), (0.840, 2e-3)),
        (PATCHES, (0.2082, 7e-4), (0.1325, 4e-4)),
    ],
)
def test_patterns_at_time_30_are_the_measured_ones(keys, vacancies, roughness):
    """Within four joint standard errors, ours from 16 batches. False alarms: under 1e-3 each."""
    config, found = load_config(None, keys), []
    for seed in range(16):
        start = named_pattern("random", config.size, 0.25)
        batch = Batch(config.setup.with_seed(seed), dt=0.5, replicas=LANES, ages=[60])
        batch.begin(start)
        batch.advance(range(60))
        slots = np.array([batch.states(lane) for lane in range(0, LANES, 64)])
        density = np.array([(slots == species).mean(axis=-1) for species in (1, 2, 3)])
        rough = 3 * ((density - np.roll(density, 1, axis=2 + 2 * (seed % 2))) ** 2).mean()
        found.append((1 - batch.counts.sum(axis=2).mean() / config.setup.slots, rough))
    for ours, (value, error) in zip(np.transpose(found), (vacancies, roughness), strict=True):
        assert abs(ours.mean() - value) < 4 * np.hypot(stats.sem(ours), error) < 0.03 * value


def covered(rows, truth):
    return sum(row["low"] <= truth <= row["high"] for row in rows)


@pytest.mark.parametrize(
    ("keys", "studies"),
    [
        ({"size": 20, "exchange": 5, "until": 64, "replicas": 512}, 400),
        ({"size": 20, "exchange": 5, "until": 64, "replicas": 2000}, 200),
        ({"size": 5, "exchange": 1, "until": 20, "replicas": 96}, 200),
        ({"size": 6, "exchange": 1, "until": 30, "replicas": 30, "start": "stripes"}, 200),
        (
            {"size": 20, "exchange": 0.5, "until": 200, "replicas": 2048}
            | {"start": "stripes", "clock": "shared"},
            200,
        ),
    ],
)
def test_intervals_cover_the_truth(keys, studies, tmp_path):
    """The truth is that of all studies together. False alarms: 1e-4 for each of 2."""
    sweep(out=tmp_path, **keys, **QUIET | {"seed": range(studies)})
    stored = open_sweep(tmp_path)
    rows = extinction(stored).points
    truth = np.mean([row["probability"] for row in rows])
    assert 0.2 < truth < 0.8
    assert stats.binom.cdf(covered(rows, truth), studies, 0.95) > ALARM
    # Nor may they get there by being far too wide.
    spread = np.std([row["probability"] for row in rows])
    assert np.median([row["high"] - row["low"] for row in rows]) < 2 * 3.5 * spread
    if keys.get("clock") != "shared":
        lives = lifetime(stored).points
        means, errors = np.array([(r["restricted_mean"], r["restricted_error"]) for r in lives]).T
        within = (abs(means - means.mean()) < 2 * errors).sum()
        assert stats.binom.cdf(within, studies, 0.945) > ALARM

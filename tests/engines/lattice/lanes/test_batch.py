"""The lane kernel against its plain twin, and the bookkeeping of a batch."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from reference.plain_lanes import PlainLane
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.lanes.batch import LANES, Batch, events_of
from rps_hpc.initial.patterns import Pattern, named_pattern
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key

FOR_EVER = 10**9


def batch_of(*, ages, replicas=LANES, dt=0.5, seed=1, start=None, **keys):
    config = load_config(None, keys)
    start = start or named_pattern(config.start, config.size, config.setup.rates.start_density)
    batch = Batch(config.setup.with_seed(seed), dt=dt, replicas=replicas, ages=ages)
    batch.begin(start)
    return batch


def finished(batch, steps=1000):
    while not batch.is_absorbing():
        batch.advance(range(batch.step, batch.step + steps))
    return batch


rate = st.sampled_from([0, 0.3, 1, 2.5])


@settings(max_examples=40)
@given(
    size=st.integers(1, 7),
    stack=st.sampled_from([None, (2, "any"), (3, "distinct"), (5, "any")]),
    lane=st.integers(0, LANES - 1),
    rates=st.fixed_dictionaries(
        dict.fromkeys(["selection", "reproduction", "replacement", "delta", "delta_hopping"], rate)
        | {"mutation": st.sampled_from([1e-9, 0.4])}
    ),
)
def test_a_lane_is_its_plain_twin_bit_for_bit(size, stack, lane, rates):
    keys = {"size": size, **rates}
    if stack:
        keys |= {"engine": "metapopulation", "capacity": stack[0], "pairing": stack[1]}
    config = load_config(None, keys)
    start = finished(batch_of(ages=[0], **keys)).states(lane)
    plain = PlainLane(config, start.flat, stream_key(1, Purpose.EVENTS), lane)
    for step, events in enumerate(event_counts(1, float(plain.rate) * start.size * 0.5, range(3))):
        plain.step(step, events)
    batch = finished(batch_of(ages=[3], **keys))
    assert batch.states(lane).ravel().tolist() == plain.slots
    assert batch.counts[lane, 0].tolist() == [plain.slots.count(species) for species in (1, 2, 3)]


@pytest.mark.parametrize("size", [3, 16, 47])
def test_counts_are_those_of_the_lanes(size):
    # Nearly one species, so that the counters of bits fill to the brim.
    start = Pattern("lopsided", lambda rows: np.reshape([0.002, 0.002, 0.995], (3, 1, 1)))
    batch = finished(batch_of(ages=[1], start=start, size=size, exchange=1, mutation=1e-3))
    counted = [np.bincount(batch.states(lane).flat, minlength=4)[1:] for lane in range(LANES)]
    assert_array_equal(batch.counts[:, 0], counted)


def test_starts_have_their_densities():
    """False alarms: 1e-4."""
    probabilities = np.array([0.1, 1 / 3, 1e-5])
    start = Pattern("odd", lambda rows: probabilities.reshape(3, 1, 1))
    batch = finished(batch_of(ages=[0], start=start, size=100, exchange=1, mutation=1))
    counts, total = batch.counts.sum(axis=(0, 1)), LANES * 100**2
    expected = total * np.append(probabilities, 1 - probabilities.sum())
    assert stats.chisquare([*counts, total - counts.sum()], expected).pvalue > 1e-4


def test_thirds_leave_no_vacancy():
    batch = finished(batch_of(ages=[0], size=30, exchange=1, selection=0, replacement=1))
    assert (batch.counts.sum(axis=2) == 900).all()


@pytest.mark.parametrize("mutation", [1e-6, 1e-9, 1e-12])
def test_a_small_rate_is_not_rounded(mutation):
    events = events_of(load_config(None, {"size": 4, "exchange": 30, "mutation": mutation}).setup)
    probability = int(events.thresholds[2] - events.thresholds[1]) / 2**63
    assert probability * events.rate == pytest.approx(2 * mutation, rel=1e-5, abs=0)


@pytest.mark.slow
def test_a_rate_below_24_bits_acts():
    """A mutation is one event in 2**25 here. False alarms: 1e-4."""
    start = Pattern("rock", lambda rows: np.reshape([1.0, 0, 0], (3, 1, 1)))
    keys = {"size": 100, "exchange": 1, "selection": 0, "reproduction": 0, "mutation": 2**-26}
    batch = finished(batch_of(ages=[1000], replicas=1, dt=100.0, start=start, **keys), 10)
    mutants, expected = batch.counts[0, 0, 1:].sum(), 2**-25 * 1e4 * 1e5
    assert 5e-5 < stats.poisson.cdf(mutants, expected) < 1 - 5e-5


CROWD = {"size": 6, "exchange": 1, "ages": [0, 7, 60]}


@given(replicas=st.integers(1, 2000), steps=st.integers(1, 90))
def test_a_replica_depends_on_no_later_one_nor_on_the_chunks_of_steps(replicas, steps):
    whole, part = batch_of(replicas=2000, **CROWD), batch_of(replicas=replicas, **CROWD)
    assert_array_equal(finished(part, steps).absorption, finished(whole).absorption[:replicas])
    assert_array_equal(part.counts, whole.counts[:replicas])


@given(steps=st.integers(0, 150))
def test_a_saved_batch_goes_on_as_it_would_have(steps):
    first, second = (batch_of(replicas=1500, **CROWD) for _ in range(2))
    first.advance(range(steps))
    second.restore(first.save())
    second.step = first.step
    assert_array_equal(finished(second).absorption, finished(first).absorption)
    assert_array_equal(second.counts, first.counts)


@pytest.mark.parametrize("mutation", [0, 0.003])
def test_absorption_times_agree_with_the_counts_of_every_step(mutation):
    keys = {"size": 7, "exchange": 1, "replicas": 1300, "ages": range(150)}
    batch = finished(batch_of(mutation=mutation, **keys))
    for (first, fixation, winner, taken), counts in zip(
        batch.absorption, batch.counts, strict=True
    ):
        species = np.count_nonzero(counts, axis=1)
        assert first == (np.argmax(species < 3) if species.min() < 3 else -1)
        assert fixation == (np.argmax(species < 2) if species.min() < 2 else -1)
        assert taken == (fixation if fixation >= 0 and not mutation else 150)
        if fixation < 0:
            assert winner == 0
        elif mutation:
            assert counts[fixation, winner - 1] > 0
        elif species[fixation - 1] == 2:
            assert counts[fixation - 1, winner - 1] > 0
    assert 100 < (batch.absorption[:, 1] >= 0).sum() < 1300


def test_ended_replicas_make_way():
    batch = finished(batch_of(ages=[FOR_EVER], replicas=8 * LANES, size=12, exchange=0.5))
    lives = batch.absorption[:, 1]
    assert batch.lived == lives.sum()
    assert batch.step < 1.1 * lives.sum() / LANES + lives.max()
    assert batch.step < lives.reshape(8, LANES).max(axis=1).sum() / 2


def test_a_checkpoint_keeps_the_names_of_the_file_format():
    stored = {"cells", "homes", "tally", "replicas", "born", "watched", "bereft", "fates", "counts"}
    assert set(batch_of(**CROWD).save()) == stored

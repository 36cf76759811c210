"""The lane kernel against its plain twin, and the bookkeeping of a batch."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from random_systems import random_system
from reference.plain_lanes import PlainLane
from rps_hpc.config import load_config
from rps_hpc.engines.base import pattern_of
from rps_hpc.engines.lattice.lanes.batch import LANES, Batch
from rps_hpc.engines.lattice.lanes.events import events_of
from rps_hpc.initial.patterns import Pattern
from rps_hpc.simd.addresses import Purpose, event_counts, stream_key

FOR_EVER = 10**9


def batch_of(*, ages, replicas=LANES, dt=0.5, seed=1, start=None, **keys):
    config = load_config(None, keys)
    batch = Batch(config.setup.with_seed(seed), dt=dt, replicas=replicas, ages=ages)
    batch.begin(start or pattern_of(config.setup))
    return batch


def finished(batch, steps=1000):
    while not batch.is_absorbing():
        batch.advance(range(batch.step, batch.step + steps))
    return batch


def check_lane(keys, lane):
    setup = load_config(None, keys).setup
    events, start = events_of(setup), finished(batch_of(ages=[0], **keys)).states(lane)
    plain = PlainLane(setup, keys, events, start, lane)
    for step, count in enumerate(event_counts(1, events.rate * start.size * 0.5, range(2))):
        plain.step(stream_key(1, Purpose.EVENTS), step, count)
    batch = finished(batch_of(ages=[2], **keys))
    assert_array_equal(batch.states(lane), plain.slots % plain.wall)
    counts = np.bincount(plain.slots.ravel(), minlength=plain.wall)[1 : plain.wall]
    assert_array_equal(batch.counts[lane, 0], counts)
    assert (batch.states(lane) != start).any()


@pytest.mark.parametrize(
    "seed", [*range(10), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(10, 30))]
)
def test_a_lane_of_a_random_system_is_its_plain_twin_bit_for_bit(seed):
    patches = {"engine": "metapopulation", "capacity": 2 + seed % 4} if seed % 3 == 0 else {}
    # Since A can return, no replica leaves its lane early.
    keys = random_system(seed, (2, 6), (2, 12), method="exact", **patches)
    check_lane(keys | {"rules": [*keys["rules"], "0 -> A @ 0.1"], "seed": 1}, 57 * seed % LANES)


@pytest.mark.parametrize("stack", [{}, {"engine": "metapopulation", "capacity": 3}])
@pytest.mark.parametrize("keys", [{}, {"replacement": 0.3, "mutation": 0.4, "delta_hopping": 2}])
def test_a_lane_of_the_papers_model_is_its_plain_twin_bit_for_bit(stack, keys):
    check_lane({"size": 7, "delta": 1, "method": "exact"} | stack | keys, 300)


@pytest.mark.parametrize("size", [3, 16, 47])
def test_counts_are_those_of_the_lanes(size):
    # Nearly one species, so that the counters of bits fill to the brim.
    start = Pattern("lopsided", lambda rows: np.reshape([0.002, 0.002, 0.995], (3, 1, 1)))
    batch = finished(batch_of(ages=[1], start=start, size=size, exchange=1, mutation=1e-3))
    counted = [np.bincount(batch.states(lane).flat, minlength=4)[1:] for lane in range(LANES)]
    assert_array_equal(batch.counts[:, 0], counted)


@pytest.mark.parametrize("species", [2, 3, 5])
def test_a_wall_is_not_counted_as_a_species(species):
    keys = {"species": species, "rules": "A -> 0 @ 3; B -> 0 @ 3", "edges": "absorbing"}
    batch = finished(batch_of(ages=[99], size=3, exchange=5, **keys))
    assert (batch.absorption[:, 1] >= 0).all()
    assert batch.states(0).max() <= species and not batch.states(0)[-1].any()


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
    for factors in ([1, 1, 1], [1, 1, 0.9]):
        keys = {"size": 4, "exchange": 30, "mutation": mutation, "selection_factors": factors}
        events = events_of(load_config(None, keys).setup)
        shares = np.diff([0, *events.bounds.tolist(), 2**62]) / 2**62
        (term,) = (t for t in events.reaction_circuit if (t.before[0], t.after[0]) == (1, 2))
        ends = np.pad(events.thresholds, [(0, 0), (0, 1)])
        chances = (ends[:, term.high] - ends[:, term.low]) / events.digits.numbers
        assert events.rate * shares @ chances == pytest.approx(mutation, rel=1e-4, abs=0)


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
    # Against batches that wait for their last replica. Over 40 seeds this share was 0.53 ± 0.023.
    assert batch.step < 0.65 * lives.reshape(8, LANES).max(axis=1).sum()


def test_a_checkpoint_keeps_the_names_of_the_file_format():
    stored = {"cells", "homes", "tally", "replicas", "born", "watched", "bereft", "fates", "counts"}
    assert set(batch_of(**CROWD).save()) == stored

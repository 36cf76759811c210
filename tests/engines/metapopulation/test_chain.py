"""Both methods against exact laws. Each p-value or deviation has a false-alarm rate of 1e-4."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

from engines.metapopulation.patch_runs import ALL_REACTIONS, METHODS, NO_REACTIONS, Run
from reference.master_equation import evolve, fit
from reference.patch_chain import patch_chain

ALARM = 1e-4
SIGMAS = stats.norm.isf(ALARM / 2)
pytestmark = pytest.mark.parametrize("method", METHODS)


def as_state(counts, capacity):
    patches = np.reshape(counts, (3, -1)).T.tolist()
    return tuple((capacity - sum(patch), *patch) for patch in patches)


def assert_binomial(count, trials, probability):
    assert abs(count - trials * probability) < SIGMAS * np.sqrt(
        trials * probability * (1 - probability)
    )


@pytest.mark.parametrize(
    ("capacity", "start", "keys"),
    [
        (2, (1, 1, 0), ALL_REACTIONS | {"pairing": "distinct"}),
        (5, (2, 1, 1), ALL_REACTIONS),
        (6, (1, 2, 1), {"selection": 0.3, "reproduction": 2.5, "pairing": "distinct"}),
        (7, (3, 2, 2), NO_REACTIONS | {"replacement": 1}),
        (4, (3, 0, 0), NO_REACTIONS | {"mutation": 0.4}),
        # The smallest capacity whose slots are drawn with 16 bits.
        (26, (3, 5, 8), ALL_REACTIONS),
    ],
)
def test_isolated_patches_follow_the_master_equation(method, capacity, start, keys):
    keys = keys | {"capacity": capacity, "delta": 0}
    counts = Run(start, method=method, size=250, **keys).lasting(1).counts
    law = evolve(as_state(start, capacity), patch_chain(size=1, **keys), 1)
    assert fit([(patch,) for patch in as_state(counts, capacity)], law) > ALARM


def repeated(start, span, replicas, **keys):
    """Replicas differ by running in different steps."""
    run, states = Run(start, **keys), []
    for _ in range(replicas):
        run.begin(start)
        states.append(as_state(run.lasting(span).counts, keys["capacity"]))
    return states


def test_a_single_patch_follows_the_master_equation(method):
    keys = ALL_REACTIONS | {"size": 1, "capacity": 4, "delta": 1}
    law = evolve(as_state((1, 1, 1), 4), patch_chain(**keys), 1)
    assert fit(repeated((1, 1, 1), 1, 3000, method=method, **keys), law) > ALARM


SQUARE = [[[1, 0], [2, 0]], [[1, 1], [0, 0]], [[0, 0], [0, 1]]]


@cache
def square_law(**keys):
    return evolve(as_state(SQUARE, 2), patch_chain(**keys), 0.5)


@pytest.mark.parametrize(
    "keys",
    [
        {"delta": 0.3, "delta_hopping": 0.1},
        pytest.param(
            {"delta": 0.1, "delta_hopping": 0.3, "pairing": "distinct"}, marks=pytest.mark.slow
        ),
    ],
)
def test_two_by_two_follows_the_master_equation(method, keys):
    keys = ALL_REACTIONS | keys | {"size": 2, "capacity": 2}
    assert fit(repeated(SQUARE, 0.5, 8000, method=method, **keys), square_law(**keys)) > ALARM


def test_isolated_patches_are_independent(method):
    # The elements of a vector must not share their number of attempts.
    run = Run((8, 0, 0), method=method, size=256, capacity=8, delta=0, mutation=0.1, **NO_REACTIONS)
    left = run.lasting(1).counts[0].astype(float)
    left = (left - left.mean()) / left.std()
    for lag in ((0, 1), (0, 2), (0, 4), (0, 32), (1, 0)):
        assert abs((left * np.roll(left, lag, (0, 1))).mean()) < SIGMAS / 256


@pytest.mark.parametrize("capacity", [255, 1000, 40000, 65534])
def test_a_lone_individual_dies_at_its_rate_at_any_capacity(method, capacity):
    # Rounded slot numbers would favour some slots, by up to a factor of two.
    size = 128 if capacity <= 1000 else 24
    keys = {"size": size, "capacity": capacity, "delta": 0, "reproduction": 0}
    counts = Run((capacity - 1, 1, 0), method=method, pairing="distinct", **keys).lasting(1).counts
    assert_binomial(counts[1].sum(), size**2, np.exp(-1))


@pytest.mark.parametrize(
    ("tiny", "start", "events_per_slot"),
    [
        ({"mutation": 1e-6, "selection": 0}, (64, 0, 0), 2e-6),
        ({"replacement": 4e-6, "selection": 0}, (32, 32, 0), 1e-6),
    ],
)
def test_a_tiny_rate_acts_at_its_value_beside_a_large_one(method, tiny, start, events_per_slot):
    # Reproduction finds no vacancy, but sets the scale of every threshold.
    span = 2048 if method == "split" else 256
    counts = Run(start, method=method, size=128, capacity=64, delta=0, **tiny).lasting(span).counts
    slots = 64 * 128**2
    assert_binomial(abs(counts[0].sum() - start[0] * 128**2), slots, events_per_slot * span)


def test_tiny_hopping_acts_at_its_value_beside_fast_exchange(method):
    start = np.zeros((3, 128, 128), int)
    start[0, ::2, ::2] = start[0, 1::2, 1::2] = 64
    keys = NO_REACTIONS | {"size": 128, "capacity": 64, "delta": 1, "delta_hopping": 1e-6}
    span = 512 if method == "split" else 64
    counts = Run(start, method=method, **keys).lasting(span).counts
    assert_binomial(counts[start == 0].sum(), start.sum(), 4e-6 * span)


@pytest.mark.parametrize(("axis", "size"), [(1, 32), (2, 32), (1, 33), (2, 33)])
@pytest.mark.parametrize(("vacant", "rate"), [(True, 0.4), (False, 1.0)])
def test_waves_decay_by_hopping_among_vacancies_and_by_exchange_in_a_crowd(
    method, axis, size, vacant, rate
):
    capacity, span = 4096 if method == "split" else 512, 16
    wave = np.moveaxis(np.cos(2 * np.pi * np.arange(size) / size)[:, None], 0, axis - 1)
    first = np.broadcast_to(np.rint(capacity * (1 + wave) / 2).astype(int), (size, size))
    start = np.stack([first, 0 * first, (capacity - first) * (not vacant)])
    keys = NO_REACTIONS | {"size": size, "capacity": capacity, "delta": 1, "delta_hopping": 0.4}
    after = Run(start, method=method, **keys).lasting(span).counts[0]
    decay = np.exp(-rate * span * (2 - 2 * np.cos(2 * np.pi / size)))
    # The noise of independent half-filled slots bounds that of the wave's amplitude.
    noise = np.sqrt(capacity / 4 * size**2 / 2)
    assert abs(((after - decay * first) * wave).sum()) < SIGMAS * noise

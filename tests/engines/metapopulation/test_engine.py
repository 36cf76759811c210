"""What holds for any keys, and what is refused."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import stats

from engines.metapopulation.patch_runs import ALL_REACTIONS, METHODS, NO_REACTIONS, Run
from reference.master_equation import fit
from reference.patch_chain import patch_chain
from rps_hpc import BadInput, Simulation
from rps_hpc.config import load_config
from rps_hpc.engines.metapopulation.plan import plan_metapopulation
from rps_hpc.model.theory import phase_of, theory

rates = st.sampled_from([0, 1e-30, 1e-6, 0.3, 1, 2.5])
movement = {"delta": rates, "delta_hopping": st.none() | rates}
reactions = dict.fromkeys(ALL_REACTIONS, rates)
shapes = st.tuples(st.integers(1, 70), st.integers(2, 40)) | st.tuples(
    st.integers(1, 5), st.sampled_from([128, 255, 256, 257, 32768, 65533, 65534])
)
choices = {
    "method": st.sampled_from(METHODS),
    "pairing": st.sampled_from(["any", "distinct"]),
    "seed": st.integers(0, 2**64),
}


def plan(ranks=1, **keys):
    basis = {"engine": "metapopulation", "size": 8, "capacity": 8, "delta": 1}
    return plan_metapopulation(load_config(None, basis | keys).setup, ranks)


@given(shapes, st.fixed_dictionaries(movement | reactions | choices))
def test_patches_stay_within_capacity_and_match_the_series(shape, keys):
    run = Run(size=shape[0], capacity=shape[1], **keys).steps(3)
    # A negative count would wrap around to a huge one.
    assert run.counts.sum(axis=0).max() <= shape[1]
    assert run.engine.observe()["density"] == pytest.approx(run.densities.mean(axis=(1, 2)))


@given(shapes, st.fixed_dictionaries(movement | choices))
def test_migration_conserves_each_species(shape, keys):
    run = Run((0.1, 0.2, 0.4), size=shape[0], capacity=shape[1], **keys, **NO_REACTIONS)
    before = run.counts.sum(axis=(1, 2))
    assert_array_equal(run.steps(3).counts.sum(axis=(1, 2)), before)


@given(shapes, st.fixed_dictionaries(movement | reactions | choices))
def test_pausing_saving_and_restoring_change_nothing(shape, keys):
    keys = keys | {"size": shape[0], "capacity": shape[1]}
    paused, resumed = Run(**keys).steps(1), Run((0, 0, 0), **keys)
    paused.engine.is_absorbing()
    resumed.engine.restore(paused.steps(2).engine.save())
    resumed.step = 3
    assert_array_equal(resumed.steps(2).counts, Run(**keys).steps(5).counts)


@pytest.mark.parametrize("method", METHODS)
def test_frozen_means_that_the_chain_has_no_transition(method):
    random, answers = np.random.RandomState(0), set()
    patches = [(2, 0, 0, 0), (0, 2, 0, 0), (0, 0, 2, 0), (1, 1, 0, 0), (0, 1, 1, 0), (0, 1, 0, 1)]
    for _ in range(400):
        size = random.randint(1, 4)
        keys = {
            name: int(random.rand() < 0.3) for name in (*ALL_REACTIONS, "delta", "delta_hopping")
        }
        picks = np.full(size**2, random.randint(6))
        picks[random.randint(size**2)] = random.randint(6)
        state, keys = tuple(patches[i] for i in picks), keys | {"size": size, "capacity": 2}
        stuck = not any(rate and after != state for after, rate in patch_chain(**keys)(state))
        start = np.transpose(state)[1:].reshape(3, size, size)
        assert Run(start, method=method, **keys).engine.is_absorbing() == stuck
        answers.add(stuck)
    assert answers == {True, False}


def test_a_random_start_fills_slots_independently():
    # False-alarm rate 1e-4.
    counts = Run(size=128, capacity=4, delta=1, selection=2).counts.reshape(3, -1).T.tolist()
    states = [n for n in np.ndindex(5, 5, 5) if sum(n) <= 4]
    law = {n: stats.multinomial.pmf([*n, 4 - sum(n)], 4, [0.2, 0.2, 0.2, 0.4]) for n in states}
    assert fit(map(tuple, counts), law) > 1e-4


def test_a_start_without_vacancies_has_none():
    assert (Run(size=64, capacity=60000, delta=1, selection=0).counts.sum(axis=0) == 60000).all()


@pytest.mark.parametrize("method", METHODS)
def test_seeds_differ_from_the_same_start(method):
    keys = {"method": method, "size": 8, "capacity": 8, "delta": 1}
    one, other = (Run((2, 2, 2), seed=seed, **keys).steps(1).counts for seed in (1, 2))
    assert (one != other).mean() > 0.3


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"capacity": 1}, "capacity = 1 .* whole number from 2"),
        ({"capacity": 2.5}, "capacity = 2.5 .* whole number"),
        ({"capacity": 65535}, "to 65534"),
        ({"method": "exact", "ranks": 2}, "one rank, or use method = split"),
        ({"size": 3, "ranks": 4}, "at most 3 ranks"),
        ({"dt": 1e12}, "dt = 1e.12 is too long"),
        ({"dt": 1e20, "method": "exact"}, "dt = 1e.20 is too long"),
    ],
)
def test_bad_keys_are_refused(keys, words):
    with pytest.raises(BadInput, match=words):
        plan(**keys)


@pytest.mark.parametrize(
    ("patch", "words"),
    [
        ((3, 3, 3), "a patch holds 9 .* capacity = 8"),
        # In 16 bits these add up to 1.
        ((32768, 32768, 1), "a patch holds 65537"),
        ((-1, 0, 0), "whole numbers"),
        ((0.25, 0, 0), "whole numbers"),
    ],
)
def test_a_start_file_that_breaks_a_patch_is_refused(patch, words, tmp_path):
    start = np.zeros((3, 4, 4))
    start[:, 3, 2] = patch
    np.save(tmp_path / "start.npy", start)
    with pytest.raises(BadInput, match=words):
        Simulation(
            engine="metapopulation", size=4, capacity=8, delta=1, start=tmp_path / "start.npy"
        )


def test_a_long_step_is_several_accurate_sweeps():
    assert [plan(dt=dt).derived["sweeps_per_step"] for dt in (0.25, 1)] == [1, 4]
    assert_array_equal(
        *(Run(size=8, capacity=8, delta=1, dt=dt).lasting(2).counts for dt in (0.25, 1))
    )


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("capacity", "per_patch"), [(2, 3), (128, 3), (256, 6), (65534, 6)])
def test_memory_is_as_planned_and_hardly_follows_the_capacity(method, capacity, per_patch):
    run = Run(method=method, size=1000, capacity=capacity, delta=1)
    assert run.engine.bounds.nbytes == 1002 * 1000 * per_patch
    assert run.engine.bounds.nbytes == pytest.approx(run.plan.memory, rel=0.03)


@pytest.mark.parametrize("phase", ["AI", "EI", "BS", "SA"])
def test_each_preset_lies_in_its_phase_and_runs(phase):
    name = f"szczesny-{phase.lower()}"
    assert phase_of(theory(load_config(name, {}).setup.rates).c) == phase
    assert Simulation(name, seed=1).advance(1).density == pytest.approx([0.25] * 3, abs=0.005)

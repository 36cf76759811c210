"""Any model in any space, against exact laws. Each p-value has a false-alarm rate of 1e-4."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from engines.metapopulation.patch_runs import ALL_REACTIONS, METHODS, NO_REACTIONS, Run, as_files
from random_systems import random_rules
from reference.general_patch_chain import general_chain
from reference.master_equation import evolve, fit
from rps_hpc import BadInput, Simulation
from rps_hpc.model.space import EDGES, GRIDS

ALARM = 1e-4
slow = pytest.mark.slow
SMALL_SPACES = [
    {"size": 3, "dimensions": 1},
    {"size": 3, "dimensions": 1, "edges": "absorbing"},
    {"size": 3, "height": 1, "grid": "moore"},
    {"size": 2, "grid": "hexagonal"},
    {"size": 2, "grid": "hexagonal", "edges": "absorbing"},
    {"size": 2, "grid": "moore", "edges": "reflecting"},
    {"size": 1, "height": 2, "depth": 2, "edges": "absorbing"},
    {"size": 2, "height": 1, "depth": 2},
]
sides = st.integers(1, 7)
spaces = st.builds(
    dict.__or__,
    st.fixed_dictionaries({"dimensions": st.just(1)})
    | st.fixed_dictionaries({"height": sides, "depth": sides})
    | st.fixed_dictionaries({"height": st.sampled_from([2, 6]), "grid": st.sampled_from(GRIDS)}),
    st.fixed_dictionaries({"size": sides, "edges": st.sampled_from(EDGES)}),
)


def as_state(counts, capacity, habitat=1):
    vacancies = capacity * habitat - counts.sum(axis=0)
    return tuple(map(tuple, np.reshape([vacancies, *counts], (len(counts) + 1, -1)).T.tolist()))


def random_case(seed, folder, scales):
    """Return keys, an environment and a start, on three or four patches of two slots."""
    random, species = np.random.RandomState(seed), 1 + seed // len(SMALL_SPACES) % 2
    keys = SMALL_SPACES[seed % len(SMALL_SPACES)] | random_rules(random, species, 2)
    keys |= {"capacity": 2, "pairing": random.choice(["any", "distinct"]).item(), "death": 0.4}
    keys |= {name: 0.5 * random.choice(scales) for name in ("delta", "delta_hopping")}
    keys["mobility_factors"] = random.choice(scales, species).tolist()
    shape = Run(**keys).config.space.shape
    environment = {key: random.choice(scales, shape) for key in ("death_map", "mobility_map")}
    habitat = environment["habitat"] = np.ones(shape, int)
    habitat.flat[random.randint(habitat.size)] = random.rand() < 0.5
    start = np.moveaxis(random.multinomial(2, [1 / (species + 1)] * (species + 1), shape), -1, 0)
    return keys | as_files(environment, folder), environment, start[1:] * habitat


@pytest.mark.parametrize(
    ("seed", "samples"),
    [
        *((seed, 2500) for seed in range(8, 16)),
        *(pytest.param(seed, 20000, marks=slow) for seed in (*range(8), *range(16, 32))),
    ],
)
def test_random_systems_follow_the_master_equation(seed, samples, tmp_path):
    keys, environment, start = random_case(seed, tmp_path, scales=(0.25, 0.5, 1.0))
    # In an empty system there may be nothing to test.
    start[0] += environment["habitat"] * (not start.any())
    runs, habitat = [Run(start, method=m, dt=0.5, **keys) for m in METHODS], environment["habitat"]
    law = evolve(as_state(start, 2, habitat), general_chain(runs[0].config, environment), 1)
    for run in runs:
        states, first = [], run.engine.bounds.copy()
        for _ in range(samples):
            run.engine.bounds[...] = first
            states.append(as_state(run.lasting(1).counts, 2, habitat))
        assert fit(states, law) > ALARM


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("start", "keys"),
    [
        ((3,), {"rules": "A + A -> A + 0 @ 2; A + 0 -> A + A @ 1; 0 + 0 -> A + 0 @ 0.5"}),
        ((3,), {"rules": "A + A -> 0 + 0 @ 2; 0 -> A @ 0.3", "pairing": "distinct"}),
        ((1, 1, 0, 1, 1), {"species": 5, "reach": 2, "death": 0.2, **ALL_REACTIONS}),
        ((1, *[0] * 12, 1, 1), {"species": 15, "replacement": 1, "death": 0.1}),
        ((1, 1, 1), random_rules(np.random.RandomState(0), 3, 8)),
    ],
)
def test_isolated_patches_follow_the_master_equation_of_any_rules(method, start, keys):
    keys = keys | {"capacity": 4, "delta": 0, "method": method}
    chain = general_chain(Run(size=1, **keys).config, {})
    counts = Run(start, size=150, height=131, **keys).lasting(1).counts
    law = evolve(as_state(np.array(start), 4), chain, 1)
    assert fit([(patch,) for patch in as_state(counts, 4)], law) > ALARM


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("process", ALL_REACTIONS)
def test_a_map_scales_its_own_process_in_its_own_patch(method, process, tmp_path):
    scales = np.indices((120, 100)).sum(axis=0) % 3 / 2
    keys = ALL_REACTIONS | {"capacity": 3, "delta": 0, "method": method}
    files = as_files({f"{process}_map": scales}, tmp_path)
    counts = Run((1, 1, 0), size=100, height=120, **keys, **files).lasting(1).counts
    for scale in (0, 0.5, 1):
        config = Run(size=1, species=3, **keys | {process: scale * keys[process]}).config
        law = evolve(((1, 1, 1, 0),), general_chain(config, {}), 1)
        assert fit([(patch,) for patch in as_state(counts[:, scales == scale], 3)], law) > ALARM


def test_frozen_means_that_no_rule_or_move_applies(tmp_path):
    answers = []
    for seed in range(120):
        keys, environment, start = random_case(seed, tmp_path, scales=(0.0, 0.0, 0.0, 1.0))
        run = Run(start, method=METHODS[seed // 16 % 2], **keys)
        state = as_state(start, 2, environment["habitat"])
        moves = general_chain(run.config, environment)(state)
        answers.append(not any(rate and after != state for after, rate in moves))
        assert run.engine.is_absorbing() == answers[-1]
    assert 10 < sum(answers) < 110


@pytest.mark.parametrize("method", METHODS)
def test_a_rule_for_two_of_a_kind_needs_two_in_one_patch(method):
    keys = {"rules": "A + A -> A + 0 @ 1", "size": 2, "capacity": 3, "delta": 0, "method": method}
    assert Run((1,), **keys).engine.is_absorbing()
    assert not Run((2,), **keys).engine.is_absorbing()


@pytest.mark.parametrize("method", ["split", pytest.param("exact", marks=slow)])
@pytest.mark.parametrize(
    ("space", "axis"),
    [
        ({"size": 24, "dimensions": 1}, -2),
        ({"size": 2, "height": 25}, -2),
        ({"size": 24, "height": 2, "grid": "hexagonal"}, -1),
        ({"size": 2, "height": 24, "grid": "hexagonal"}, -2),
        ({"size": 24, "height": 2, "grid": "moore"}, -1),
        ({"size": 2, "height": 24, "grid": "moore"}, -2),
        ({"size": 1, "height": 2, "depth": 24}, -3),
    ],
)
def test_delta_is_the_diffusion_constant_on_every_grid(method, space, axis):
    # A wave of 24 patches decays up to 0.6% slower than in a continuum, and split adds up to 0.5%.
    # The noise is under 0.6%, so 3.5% leaves four standard errors.
    keys = NO_REACTIONS | space | {"species": 1, "capacity": 32000, "method": method}
    keys |= {"delta": 2, "mobility_factors": [0.5]}
    shape = Run(**keys).config.space.shape
    place, length = np.indices(shape)[axis].astype(float), shape[axis]
    if space.get("grid") == "hexagonal":
        place += np.indices(shape)[0] % 2 / 2 * (axis == -1)
        place, length = (value * (0.75**0.5 if axis == -2 else 1) for value in (place, length))
    wave = np.cos(2 * np.pi * place / length)
    start = np.rint(16000 * (1 + wave[None])).astype(int)
    left = (Run(start, **keys).lasting(4).counts * wave).sum() / (start * wave).sum()
    assert -np.log(left) / 4 / (2 * np.pi / length) ** 2 == pytest.approx(1, rel=0.035)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("height", "size"), [(5, 8), (9, 6)])
def test_the_papers_model_spreads_around_a_rectangle(method, height, size):
    # Five standard deviations at each of 400 values: a false-alarm rate of 2e-4 in all.
    start = np.zeros((3, height, size), int)
    start[0, 0, 0] = start[1, -1, -1] = 10000
    run = Run(
        start,
        size=size,
        height=height,
        capacity=10000,
        delta=1,
        method=method,
        dt=1 / 16,
        **NO_REACTIONS,
    )
    along_y, along_x = (2 - 2 * np.cos(2 * np.pi * np.fft.fftfreq(n)) for n in (height, size))
    mean = np.fft.ifft2(np.fft.fft2(start) * np.exp(-2 * (along_y[:, None] + along_x))).real
    assert (abs(run.lasting(2).counts - mean) <= 5 * np.sqrt(abs(mean))).all()
    assert run.engine.observe()["density"] == pytest.approx(run.densities.mean(axis=(1, 2)))


@given(spaces, st.integers(1, 15), st.sampled_from([2, 7, 300]), st.sampled_from(METHODS))
def test_any_system_keeps_its_slots_and_resumes_bit_for_bit(space, species, capacity, method):
    keys = space | random_rules(np.random.RandomState(species), species, 6)
    keys |= {"capacity": capacity, "method": method, "delta": 1, "dt": 0.3}
    paused, resumed = Run(**keys).steps(1), Run([0] * species, **keys)
    paused.engine.is_absorbing()
    resumed.engine.restore(paused.steps(2).engine.save())
    resumed.step = 3
    assert_array_equal(resumed.steps(2).counts, Run(**keys).steps(5).counts)
    # A negative count would wrap around to a huge one.
    assert resumed.counts.sum(axis=0).max() <= capacity
    assert resumed.engine.bounds.nbytes <= resumed.plan.memory


def test_patches_outside_the_habitat_are_empty_and_uncounted():
    run = Run((2, 1, 0), size=9, capacity=4, delta=1, habitat="disc", **NO_REACTIONS).steps(9)
    inside = np.hypot(*np.indices((9, 9)) - 4) <= 4.5
    assert not run.counts[:, ~inside].any()
    assert_array_equal(run.engine.observe()["density"], [0.5, 0.25, 0])


def test_an_empty_habitat_is_refused(tmp_path):
    with pytest.raises(BadInput, match="has no patch"):
        Run(size=4, capacity=4, delta=1, **as_files({"habitat": np.zeros((4, 4))}, tmp_path))


def test_new_rates_carry_the_state_from_one_kernel_to_the_other():
    sim = Simulation(engine="metapopulation", size=6, capacity=8, delta=1, seed=1)
    sim.advance(1)
    before = sim.state()
    sim.set_rates(death=50)
    assert_array_equal(sim.state(), before)
    assert before.any()
    assert not sim.advance(2).density.any()

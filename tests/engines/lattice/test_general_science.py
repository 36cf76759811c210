"""Any model on any grid, against theory.

Seeds are fixed. With fresh ones, each test would fail by chance under once in 300.
"""

from itertools import product

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy.linalg import expm

from engines.lattice.replicas import endings
from reference.master_equation import evolve, fit
from rps_hpc import Simulation, run
from rps_hpc.bench.systems import random_table
from rps_hpc.bench.table_bias import largest_bias

STILL = {"selection": 0, "reproduction": 0}
SYMBOLS = "0AB"
SLOTS = st.integers(0, 2)
RULES = st.lists(
    st.tuples(st.tuples(SLOTS), st.tuples(SLOTS), st.sampled_from([0.3, 1.0]))
    | st.tuples(st.tuples(SLOTS, SLOTS), st.tuples(SLOTS, SLOTS), st.sampled_from([0.5, 2.0])),
    min_size=1,
    max_size=4,
)


def neighbours_of(shape, grid, edges):
    """From the sites' places in space. None stands for beyond the edge."""
    steps = [step for step in product((-1, 0, 1), repeat=2) if any(step)]
    for y, x in np.ndindex(shape):
        for dy, dx in steps:
            across = dx + ((y + dy) % 2 - y % 2) / 2
            near = {
                "square": abs(dy) + abs(dx) == 1,
                "moore": True,
                "hexagonal": abs(across) == 1 - abs(dy) / 2,
            }
            inside = 0 <= y + dy < shape[0] and 0 <= x + dx < shape[1]
            if near[grid]:
                there = (y + dy) % shape[0] * shape[1] + (x + dx) % shape[1]
                yield y * shape[1] + x, there if inside or edges == "periodic" else None


@settings(max_examples=12)
@given(
    RULES,
    st.sampled_from(["square", "hexagonal", "moore"]),
    st.sampled_from(["periodic", "reflecting", "absorbing"]),
)
def test_random_rules_follow_their_master_equation(rules, grid, edges):
    assume(all(before != after for before, after, _ in rules))
    start, mobility = np.array([[1, 2, 0], [0, 0, 1]], np.uint8), {1: 1.0, 2: 0.25}
    pairs = list(neighbours_of(start.shape, grid, edges))
    each = 6 / len(pairs)

    def transitions(state):
        def changed(sites, values):
            return tuple(
                dict(zip(sites, values, strict=True)).get(i, s) for i, s in enumerate(state)
            )

        for i, j in pairs:
            for before, after, rate in rules:
                sites = (i, j)[: len(before)]
                if None not in sites and tuple(state[site] for site in sites) == before:
                    yield changed(sites, after), rate * each
            own = [mobility[state[site]] for site in (i, j) if site is not None and state[site]]
            if own and j is not None:
                yield changed((i, j), (state[j], state[i])), 0.8 * each * np.mean(own)
            elif own and edges == "absorbing":
                yield changed((i,), (0,)), 2 * 0.8 * each * own[0]

    def written(slots):
        return " + ".join(SYMBOLS[slot] for slot in slots)

    keys = {
        "rules": [
            f"{written(before)} -> {written(after)} @ {rate}" for before, after, rate in rules
        ],
        "species": 2,
        "mobility_factors": list(mobility.values()),
        "exchange": 0.8,
        "grid": grid,
        "edges": edges,
        "method": "exact",
        "dt": 1.0,
    }
    samples = [tuple(end.ravel().tolist()) for end in endings(start, 1.0, 2500, **keys)]
    assert fit(samples, evolve(tuple(start.ravel().tolist()), transitions, 1.0)) > 2e-4


SPACES = {
    "line": ((4096, 1), {"dimensions": 1}),
    "rectangle": ((131, 256), {}),
    "hexagonal": ((128, 256), {"grid": "hexagonal"}),
    "moore": ((129, 256), {"grid": "moore"}),
    "box": ((32, 33, 64), {"dimensions": 3}),
}


@pytest.mark.parametrize("method", ["split", "exact"])
@pytest.mark.parametrize("space", SPACES)
def test_a_wave_of_tracers_fades_at_the_diffusion_constant_along_every_axis(space, method):
    """Sixteen sites or so to a wavelength, at which the lattice's own dispersion is known."""
    shape, keys = SPACES[space]
    sites = np.indices(shape).astype(float)
    pitch = np.ones(len(shape))
    if space == "hexagonal":
        sites[1] += sites[0] % 2 / 2
        pitch[0] = 3**0.5 / 2
    for axis in np.flatnonzero(np.array(shape) > 1):
        angle = 2 * np.pi * round(shape[axis] / 32) / shape[axis]
        wave, k = np.cos(angle * sites[axis]), angle / pitch[axis]
        start = (wave > 0).astype(np.uint8)
        until = round(8 / (2 * k * k)) / 8
        runs = round(1e6 / start.size)
        ends = endings(
            start, until, runs, species=1, delta=2, method=method, dt=1 / 8, **STILL, **keys
        )
        left = np.mean([(end * wave).sum() for end in ends]) / (start * wave).sum()
        # The standard error is 0.3%; dispersion takes 0.3%, and split up to 0.5%.
        assert -np.log(left) / (k * k * until) == approx(2, rel=0.018)


@pytest.mark.parametrize("exchange", [1, 6, 24])
@pytest.mark.parametrize("scale", [1, 0.25])
@pytest.mark.parametrize("keys", [{}, {"engine": "metapopulation", "capacity": 4}])
def test_an_absorbing_edge_drains_as_diffusion_does(keys, scale, exchange):
    """The mean obeys the heat equation on the grid. The standard error is under 0.3%."""
    size, until = 32, 24 / exchange / scale
    keys = keys | {"species": 1, "start_densities": [1], "edges": "absorbing", **STILL}
    keys |= {"mobility_map": np.full((size, size), scale)} if scale < 1 else {}
    runs = (Simulation(size=size, exchange=exchange, seed=seed, **keys) for seed in range(200))
    lost = 1 - np.mean([each.advance(until).density[0] for each in runs])
    laplacian = np.eye(size, k=1) + np.eye(size, k=-1) - 2 * np.eye(size)
    assert lost == approx(1 - expm(12 * laplacian).sum(axis=1).mean() ** 2, rel=0.012)


@pytest.mark.parametrize("grid", ["square", "hexagonal", "moore"])
@pytest.mark.parametrize("exchange", [6, 40])
def test_each_species_diffuses_at_its_own_mobility(grid, exchange):
    """Sparse tracers, against the exact chain. The standard error is under 0.6%."""
    wave = np.cos(2 * np.pi * np.arange(512) / 32)[:, None] * np.ones(512)
    start = np.random.RandomState(1).choice(3, wave.shape, p=[0.5, 0.25, 0.25]) * (wave > 0)
    keys = {"species": 2, "mobility_factors": [1, 0.3], "exchange": exchange, "grid": grid}
    rates = []
    for method in ("split", "exact"):
        ends = np.array(
            [
                *endings(
                    start.astype(np.uint8),
                    60 / exchange,
                    8,
                    method=method,
                    dt=1 / 4,
                    **keys,
                    **STILL,
                )
            ]
        )
        rates.append(
            [np.log(((ends == s) * wave).mean() / ((start == s) * wave).mean()) for s in (1, 2)]
        )
    assert rates[0] == approx(rates[1], rel=0.025)


@pytest.mark.parametrize("key", ["habitat", "mobility_map"])
@pytest.mark.parametrize("exchange", [6, 48])
def test_diffusion_through_a_porous_space_is_that_of_the_exact_chain(key, exchange):
    """The standard error is 0.25%, and the bias up to 1%."""
    wave = np.cos(2 * np.pi * np.arange(512) / 32)[:, None] * np.ones(512)
    is_open = np.random.RandomState(1).rand(512, 512) > 0.2
    start = ((wave > 0) & is_open).astype(np.uint8)
    keys = {key: is_open, "species": 1, "exchange": exchange, "dt": 1 / 4, **STILL}
    split, exact = (
        np.mean([end * wave for end in endings(start, 60 / exchange, 8, method=method, **keys)])
        for method in ("split", "exact")
    )
    first = (start * wave).mean()
    assert np.log(split / first) == approx(np.log(exact / first), rel=0.02)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("table", "space"),
    [(39, "square"), (56, "hexagonal"), (56, "Moore"), (166, "Moore"), (83, "absorbing disc")],
)
def test_the_most_sensitive_random_tables_are_within_the_stated_bias(table, space):
    """Each lies at least four standard errors below the bound."""
    off, error = largest_bias(random_table(table), space, slots=2e8)
    assert abs(off) < 1 and error < 0.15


@pytest.mark.parametrize(
    "keys",
    [
        {
            "size": 1000,
            "species": 5,
            "reach": 2,
            "selection_factors": [1, 0.5, 1, 2, 1],
            "death": 0.05,
        },
        {"size": 100, "dimensions": 3, "mutation": 0.05},
        {"size": 1000, "grid": "hexagonal", "mobility_factors": [1, 2, 0.1]},
        {"size": 1000, "habitat": "disc", "edges": "absorbing"},
        {"size": 10**6, "dimensions": 1},
    ],
)
def test_split_is_close_to_exact(keys):
    split, exact = (
        Simulation(method=method, exchange=3, seed=1, **keys).advance(6).density.sum()
        for method in ("split", "exact")
    )
    # On the share of vacancies, whose standard error is 0.3%.
    assert 1 - split == approx(1 - exact, rel=0.02)


def test_a_map_scales_its_rate(tmp_path):
    scale = np.broadcast_to(np.repeat([0, 0.25, 1], 200), (300, 600))
    np.save(tmp_path / "map.npy", scale)
    keys = {"species": 1, "start_densities": [1], "death": 1, "death_map": tmp_path / "map.npy"}
    simulation = Simulation(size=600, height=300, exchange=0, seed=1, **STILL, **keys)
    simulation.advance(1)
    assert simulation.state().reshape(300, 3, 200).mean((0, 2)) == approx(
        np.exp([0, -0.25, -1]), abs=0.008
    )
    ended = run(until=1e9, **simulation.config)
    assert (ended.stop_reason, ended.density[-1, 0]) == ("frozen", 1 / 3)


def test_islands_that_cannot_meet_freeze(tmp_path):
    np.save(tmp_path / "islands.npy", np.broadcast_to(np.arange(24) % 8 > 0, (24, 24)))
    result = run(size=24, exchange=1, start="stripes", habitat=tmp_path / "islands.npy", until=1e9)
    assert result.stop_reason == "frozen" and result.density[-1] == approx([1 / 3] * 3)


def test_the_weakest_survives():
    wins = [run("weakest-survives", seed=seed, quiet=True).density[-1, 0] for seed in range(8)]
    assert sum(wins) >= 7

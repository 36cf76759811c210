"""The lattice against theory and against other programs.

Seeds are fixed. With fresh ones, each comparison would fail by chance under once in 1,000.
"""

from itertools import product

import numpy as np
import pytest
from pytest import approx

from engines.lattice.replicas import endings
from reference.master_equation import evolve, fit
from rps_hpc import Simulation
from rps_hpc.bench.bias import STATISTICS, lattice_statistics, mean_statistics, percent_off
from rps_hpc.config import load_config
from rps_hpc.engines.lattice.splitting import splitting_for

STILL = {"selection": 0, "reproduction": 0}


def papers_chain(size, delta, delta_hopping, selection, reproduction, replacement, mutation):
    def changed(state, changes):
        return tuple(changes.get(site, value) for site, value in enumerate(state))

    def transitions(state):
        for y, x in product(range(size), repeat=2):
            i, a = y * size + x, state[y * size + x]
            for other in {1, 2, 3} - {a} if a else ():
                yield changed(state, {i: other}), mutation
            for dy, dx in ((0, 1), (0, -1), (1, 0), (-1, 0)):
                j = (y + dy) % size * size + (x + dx) % size
                b = state[j]
                yield changed(state, {i: b, j: a}), (delta if a and b else delta_hopping) / 2
                if a and b == a % 3 + 1:
                    yield changed(state, {j: 0}), selection / 4
                    yield changed(state, {j: a}), replacement / 4
                if a and not b:
                    yield changed(state, {j: a}), reproduction / 4

    return transitions


ALL_RATES = {"selection": 1.3, "reproduction": 0.7, "replacement": 0.4, "mutation": 0.1}


@pytest.mark.parametrize(
    ("start", "keys"),
    [
        ([[1, 2], [3, 0]], {"delta": 0.3, "delta_hopping": 0.9, **ALL_RATES}),
        (
            [[1, 2, 0], [0, 0, 0], [0, 0, 0]],
            {"delta": 0.4, "delta_hopping": 0.4, **ALL_RATES, "reproduction": 0, "mutation": 0},
        ),
    ],
)
def test_exact_follows_the_master_equation(start, keys):
    start = np.array(start, np.uint8)
    ends = endings(start, 1.0, 6000, method="exact", dt=1.0, **keys)
    samples = [tuple(end.ravel().tolist()) for end in ends]
    chain, first = papers_chain(len(start), **keys), tuple(start.ravel().tolist())
    assert fit(samples, evolve(first, chain, 1.0)) > 1e-3
    assert fit(samples, evolve(first, chain, 1.2)) < 1e-3


def spread(size, until, runs, axis, **keys):
    """The mean squared displacement of a line of tracers, which starts on the seam."""
    start = np.zeros((size, size), np.uint8)
    np.moveaxis(start, axis, 0)[[0, -1]] = [[1], [2]]
    distance = (np.arange(size) + size // 2) % size - size // 2
    squares = [
        (end == 1).sum(1 - axis) @ distance**2
        + (end == 2).sum(1 - axis) @ np.roll(distance, -1) ** 2
        for end in endings(start, until, runs, **STILL, **keys)
    ]
    return np.mean(squares) / (2 * size)


@pytest.mark.parametrize("axis", [0, 1])
@pytest.mark.parametrize(
    ("method", "size", "exchange", "runs"),
    [
        ("exact", 64, 2, 400),
        *(("split", size, exchange, 500) for size in (128, 127) for exchange in (0.5, 6, 16, 50)),
    ],
)
def test_tracers_diffuse_at_half_the_exchange(method, size, exchange, runs, axis):
    # From two times, as the first sweep adds a constant. The standard error is under 0.9%.
    until = 1.5 if exchange > 10 else 24 / exchange
    keys = {"method": method, "exchange": exchange, "dt": 1 / 8}
    early, late = (spread(size, t, runs, axis, **keys) for t in (until / 4, until))
    assert (late - early) / (2 * 0.75 * until) == approx(exchange / 2, rel=0.03)


@pytest.mark.parametrize("size", [4, 5, 7, 16, 17])
@pytest.mark.parametrize("exchange", [0.3, 6, 16, 21, 50])
def test_the_probabilities_of_a_step_give_the_diffusion_constant_on_small_rings(size, exchange):
    """A tracer's own chain, solved with a counting field for the bonds that it crosses."""
    splitting = splitting_for(load_config(None, {"size": size, "exchange": exchange}).setup, 1 / 8)
    # Single events add the rest of a probability, which is too small to matter here.
    swap = float(splitting.swaps[0].given[0] + splitting.swaps[0].left[0])
    others = [0.5 if splitting.fair else swap] * (splitting.sweeps - 1)
    sweeps = [*others, swap] * splitting.substeps
    bonds = [*range(0, size - 1, 2), *range(1, size - 1, 2), size - 1]
    field, step = 1e-3, np.eye(size)
    for p, left in product(sweeps, bonds):
        ends = [left, (left + 1) % size]
        step[ends] = (
            np.array([[1 - p, p * np.exp(-field)], [p * np.exp(field), 1 - p]]) @ step[ends]
        )
    growth = np.log(np.abs(np.linalg.eigvals(step)).max())
    assert growth / field**2 * 8 == approx(exchange / 2, rel=1e-3)


@pytest.mark.parametrize("method", ["exact", "split"])
@pytest.mark.parametrize(
    ("rate", "neighbour", "becomes", "per_site"),
    [
        ("selection", 2, 0, 1),
        ("replacement", 2, 1, 1),
        ("reproduction", 0, 1, 1),
        ("mutation", 1, 3, 2),
    ],
)
def test_a_tiny_rate_acts_at_its_value(method, rate, neighbour, becomes, per_site):
    size, dt = 1024, 1 if method == "split" else 100
    start = np.where(np.indices((size, size)).sum(0) % 2, neighbour, 1).astype(np.uint8)
    keys = STILL | {rate: 1e-6, "exchange": 0, "method": method, "dt": dt}
    (end,) = endings(start, 2000, 1, **keys)
    expected = 1e-6 * 2000 * per_site * size**2 / 2
    events = np.count_nonzero((end == becomes) & (start != becomes))
    assert events == approx(expected, abs=4 * expected**0.5)


# An independent program's exact chain at size 512: vacancies and unlike neighbours, with errors.
REFERENCE = {
    (0.5, 30): ((0.1275, 0.6422), (0.0002, 0.0008)),
    (0.5, 100): ((0.0878, 0.4589), (0.0003, 0.0013)),
    (2.4, 30): ((0.1561, 0.7646), (0.0004, 0.0015)),
    (2.4, 100): ((0.0987, 0.509), (0.0006, 0.003)),
    (8, 30): ((0.1759, 0.840), (0.0007, 0.002)),
    (8, 100): ((0.1017, 0.523), (0.0012, 0.005)),
}


@pytest.mark.parametrize("exchange", [0.5, 2.4, 8])
@pytest.mark.parametrize(("method", "size", "bias"), [("exact", 1024, 0), ("split", 2048, 0.01)])
def test_both_methods_give_the_reference_values(method, size, bias, exchange):
    simulation = Simulation(method=method, size=size, exchange=exchange, seed=1)
    for time in (30, 100):
        simulation.advance(time)
        values, errors = np.array(REFERENCE[exchange, time])
        # Ours has the sites of at least four such runs, so its error is about the reference's.
        allowed = 4 * np.sqrt(2) * errors + bias * values * [1, 2]
        assert (abs(lattice_statistics(simulation.state())[[0, 2]] - values) < allowed).all()


@pytest.mark.filterwarnings("ignore:The time step")
def test_the_bias_of_split_falls_faster_than_dt():
    """Of unlike neighbours, against a short step. The standard errors are 0.07%."""
    long, default, short = (
        mean_statistics(24, until=10, size=2048, exchange=3, dt=dt)[0, 2]
        for dt in (1 / 2, 1 / 4, 1 / 16)
    )
    assert abs(default - short) < abs(long - short) / 2


@pytest.mark.parametrize(
    ("exchange", "runs"),
    [
        (0.2, 8),
        (6, 8),
        *(pytest.param(e, 16, marks=pytest.mark.slow) for e in (2.4, 10, 24, 50, 100)),
    ],
)
@pytest.mark.timeout(1800)
def test_split_is_within_its_stated_bias_of_exact(exchange, runs):
    exact = mean_statistics(runs, method="exact", size=1024, exchange=exchange)
    off, error = percent_off(mean_statistics(runs, size=2048, exchange=exchange), exact)
    assert (abs(off[:3]) < list(STATISTICS.values())[:3]).all(), off
    # The covariance is a small difference, whose sampling error rivals the bound at high exchange.
    assert abs(off[3]) < max(STATISTICS["neighbour covariance"], 3.5 * error[3]), (off, error)


@pytest.mark.parametrize(
    "rates", [ALL_RATES, {"selection": 0, "replacement": 1}, {"reproduction": 5}]
)
def test_split_is_close_to_exact_at_other_rates(rates):
    keys = {"until": 5, "size": 1024, "exchange": 3, **rates}
    split, exact = (mean_statistics(6, method=method, **keys)[0] for method in ("split", "exact"))
    assert split[:3] == approx(exact[:3], rel=0.01)

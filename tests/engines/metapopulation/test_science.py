"""Large systems against measured values, theory, the PDE, and each other."""

import numpy as np
import pytest

from engines.metapopulation.patch_runs import METHODS, Run, roughness
from rps_hpc import Simulation

slow = pytest.mark.slow
BOUND_STATES = {"delta": 1, "replacement": 0.6, "mutation": 0.02}


def averaged(measure, times, seeds, **keys):
    """The mean over runs of `measure` at each time, and its standard error."""
    runs = (Run(seed=seed, **keys) for seed in seeds)
    spans = np.diff(times, prepend=0)
    values = [[measure(run.lasting(span).densities) for span in spans] for run in runs]
    return np.mean(values, axis=0), np.std(values, axis=0, ddof=1) / np.sqrt(len(seeds))


def table_row(s):
    return 1 - s.sum(axis=0).mean(), roughness(s), (s**2).sum(axis=0).mean()


# From the scalar yardstick: by time, vacancies, roughness and purity, then their standard errors.
FEW = {"size": 192, "capacity": 8, "delta": 1}
FEW_AT = {
    30: ((0.2082, 0.1325, 0.368), (7e-4, 4e-4, 2e-3)),
    100: ((0.102, 0.075, 0.666), (2e-3, 2e-3, 7e-3)),
}
MANY = {"size": 128, "capacity": 64, **BOUND_STATES}
MANY_AT = {
    50: ((0.2380, 0.01938, 0.2288), (3e-4, 6e-5, 8e-4)),
    150: ((0.2030, 0.0176, 0.321), (9e-4, 2e-4, 3e-3)),
}


@pytest.mark.parametrize(
    ("method", "keys", "table"),
    [
        ("split", FEW, FEW_AT),
        ("split", MANY, MANY_AT),
        ("exact", FEW, FEW_AT),
        pytest.param("exact", MANY, MANY_AT, marks=slow),
    ],
)
def test_reference_values(method, keys, table):
    # Four standard errors, ours from six runs: a false-alarm rate near 2e-3 for each value.
    mean, error = averaged(table_row, list(table), range(6), method=method, **keys)
    expected, their_error = np.transpose(list(table.values()), (1, 0, 2))
    np.testing.assert_array_less(abs(mean - expected), 4 * np.hypot(error, their_error))


def vacancies_and_variances(s):
    total = s.sum(axis=0)
    return 1 - total.mean(), s.var(axis=(1, 2)).sum(), roughness(s, -1), roughness(s, -2)


@pytest.mark.parametrize(
    ("capacity", "size", "times", "keys"),
    [
        (4, 384, (2, 6), {"delta": 1}),
        (16, 256, (2,), BOUND_STATES | {"delta_hopping": 0.3, "pairing": "distinct"}),
        pytest.param(4, 512, (2, 10, 30), BOUND_STATES, marks=slow),
        pytest.param(8, 512, (2, 10), {"delta": 0.5, "mutation": 0.02}, marks=slow),
        pytest.param(64, 256, (2, 10), BOUND_STATES, marks=slow),
        pytest.param(256, 256, (4,), BOUND_STATES, marks=slow),
        pytest.param(1024, 192, (2,), BOUND_STATES, marks=slow),
    ],
)
def test_split_stays_within_its_stated_bias(capacity, size, times, keys):
    # The noise of a ratio is under 0.15% for vacancies and 0.3% for variances: at least three
    # standard errors lie between each bias and its bound.
    keys = keys | {"size": size, "capacity": capacity}
    split, _ = averaged(vacancies_and_variances, times, range(8), **keys)
    exact, _ = averaged(vacancies_and_variances, times, range(8), method="exact", **keys)
    bias = split / exact - 1
    print(f"K = {capacity}, bias in %: {np.round(100 * bias, 2).tolist()}")
    assert (abs(bias) < [0.01, 0.02, 0.02, 0.02]).all()


@pytest.mark.parametrize("capacity", [64, pytest.param(1024, marks=slow)])
def test_split_follows_exact_from_sharp_fronts(capacity):
    # The noise of each ratio is under 0.2%.
    def measure(s):
        return *s.mean(axis=(1, 2)), *s.var(axis=(1, 2))

    stripes = np.digitize(np.arange(48), [8, 21, 40]) == np.arange(3)[:, None, None]
    keys = BOUND_STATES | {"start": capacity * stripes, "size": 48, "capacity": capacity}
    split, exact = (averaged(measure, (2, 6), range(16), method=m, **keys)[0] for m in METHODS)
    assert (abs(split / exact - 1) < [0.01] * 3 + [0.02] * 3).all()


@pytest.mark.parametrize("method", ["split", pytest.param("exact", marks=slow)])
@pytest.mark.parametrize(
    ("pairing", "factor"), [("any", 7 / 8), pytest.param("distinct", 1, marks=slow)]
)
def test_growth_and_frequency_near_the_hopf_point(method, pairing, factor):
    # Fast swaps keep slots independent. The factor moves the growth rate by 0.016 and the
    # frequency by 12%; noise and the remaining correlations move them by about 0.001 and 0.7%.
    mutation, times = 0.035, np.arange(21)
    keys = {"size": 256, "capacity": 8, "delta": 16, "replacement": 0.6, "mutation": mutation}
    waves = []
    for seed in range(8):
        run = Run((0.28, 0.25, 0.22), method=method, pairing=pairing, seed=seed, **keys)
        s1, s2, s3 = np.transpose([run.lasting(t > 0).engine.observe()["density"] for t in times])
        waves.append((s1 - s3) / np.sqrt(3) + 1j * (2 * s2 - s1 - s3) / 3)
    wave = np.mean(waves, axis=0)
    growth = np.polyfit(times, np.log(abs(wave)), 1)[0]
    frequency = -np.polyfit(times, np.unwrap(np.angle(wave)), 1)[0]
    saturation = 0.82 * np.mean(abs(wave) ** 2)
    assert growth == pytest.approx(factor * (0.125 - saturation) - 3 * mutation, abs=0.003)
    assert frequency == pytest.approx(factor * 0.4763139721, rel=0.015)


def smooth_start(size):
    x = 2 * np.pi * np.arange(size) / size
    y = x[:, None]
    total = 0.6 + 0.3 * np.sin(x) * np.cos(y)
    return total * np.stack([1 + 0.8 * np.cos(x + y + 2 * np.pi * i / 3) for i in range(3)]) / 3


@pytest.mark.parametrize("method", ["split", pytest.param("exact", marks=slow)])
@pytest.mark.parametrize("movement", [{"delta": 1}, {"delta": 0.25, "delta_hopping": 2}])
def test_patches_converge_to_the_pde(method, movement, tmp_path):
    size, span, start = 32, 4, smooth_start(32)
    keys = BOUND_STATES | movement | {"size": size}
    np.save(tmp_path / "start.npy", start)

    def pde(**changes):
        run = Simulation(engine="pde", start=tmp_path / "start.npy", dt=1 / 64, **keys | changes)
        run.advance(span)
        return run.state()

    def distance(a, b, block=1):
        blocks = (a - b).reshape(3, -1, block, size // block, block).mean(axis=(2, 4))
        return np.sqrt(np.mean(blocks**2))

    limit, capacities = pde(), np.array([64, 2048, 65534])
    ends = [Run(start, method=method, capacity=k, **keys).lasting(span) for k in capacities]
    errors = [distance(run.densities, limit) for run in ends]
    # Noise alone falls as the root of K. An error of 0.001 that stayed would fail this.
    np.testing.assert_allclose(errors * np.sqrt(capacities / 64), errors[0], rtol=0.12)
    # Over blocks the noise is small enough to tell nonlinear diffusion from the nearest linear one.
    if "delta_hopping" in movement:
        deltas = (0.25, 0.5, 0.7, 1, 2)
        rival = min(distance(ends[-1].densities, pde(delta=d, delta_hopping=d), 4) for d in deltas)
        assert rival > 3 * distance(ends[-1].densities, limit, 4)

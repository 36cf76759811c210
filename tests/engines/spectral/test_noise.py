import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from reference.linear_noise import mode_covariance, reaction_covariance

RATES = {"selection": 1.0, "reproduction": 1.0, "replacement": 0.5, "mutation": 0.2}
SIDE, POPULATION = 12.0, 1e9


def whitened_modes(simulation, size, theory, frames):
    """Modes of one half plane, scaled so that theory gives them unit covariance; and their k²."""
    y, x = np.meshgrid(*[np.fft.fftfreq(size, 1 / size)] * 2, indexing="ij")
    chosen = ((x > 0) & (x < size / 2)) | (((x == 0) | (x == -size / 2)) & (y > 0))
    k2 = (x * x + y * y)[chosen] * (2 * np.pi / SIDE) ** 2
    whitening = np.linalg.inv(np.linalg.cholesky([theory(each) / POPULATION for each in k2]))
    # Five units of time leave under 1% of correlation between the squares of two frames.
    states = [simulation.state() for _ in simulation.frames(every=5, until=5 * (frames + 3))][4:]
    modes = np.fft.fft2(states, norm="forward")[..., chosen]
    return np.einsum("kij,tjk->kti", whitening, modes), k2


@pytest.mark.parametrize(
    ("size", "keys"),
    [
        (12, {}),
        (25, {}),
        pytest.param(14, {"noise": "frozen", "precision": "single"}, marks=pytest.mark.slow),
        (12, {"exchange_noise": True}),
        pytest.param(21, {"exchange_noise": True, "method": "etdrk4"}, marks=pytest.mark.slow),
        (12, {"exchange_noise": True, "delta_hopping": 0.6, "method": "etdrk4"}),
    ],
)
def test_mode_variances_follow_linear_theory(simulate, size, keys):
    """Each covariance of each shell within 4.5 standard errors: false alarms under 1e-3 in all."""
    movement = {"exchange": 0.3, "hopping": keys.get("delta_hopping", 0.3)}

    def theory(k2):
        return mode_covariance(k2, swaps="exchange_noise" in keys, **movement, **RATES)

    fixed = {"engine": "spde", "domain": SIDE, "population": POPULATION, "delta": 0.3, "dt": 0.05}
    simulation = simulate("uniform", size=size, **fixed, **RATES, **keys)
    modes, k2 = whitened_modes(simulation, size, theory, frames=150)
    for shell in np.split(np.argsort(k2), [10, 40]):
        samples = modes[shell].reshape(-1, 3)
        covariance = (samples.T @ samples.conj()).real / len(samples)
        assert_allclose(covariance, np.eye(3), rtol=0, atol=4.5 / len(samples) ** 0.5)


@pytest.mark.parametrize("method", ["etd2", "etdrk4"])
@pytest.mark.parametrize("noise", ["multiplicative", "frozen"])
def test_one_step_has_the_covariance_of_the_four_reactions(final, method, noise):
    """Two halves of the grid at different densities, to 4.5 standard errors: under 1e-3 in all."""
    points = np.array([[0.6, 0.1, 0.05], [0.02, 0.3, 0.5]])
    start = np.broadcast_to(points.T.repeat(100, axis=1)[:, None], (3, 200, 200))
    rates, dt, volume = RATES | {"selection": 2.0}, 1e-4, 50
    keys = {"delta": 0, "dt": dt, "until": dt, "method": method} | rates
    noisy = final(start, engine="spde", population=volume * 200**2, noise=noise, **keys)
    increments = (noisy - final(start, engine="pde", **keys)) * (volume / dt) ** 0.5
    for point, half in zip(points, np.split(increments, 2, axis=2), strict=True):
        expected = reaction_covariance(np.full(3, 0.2) if noise == "frozen" else point, **rates)
        white = np.linalg.solve(np.linalg.cholesky(expected), half.reshape(3, -1))
        error = 4.5 / white.shape[1] ** 0.5
        assert_allclose(np.cov(white), np.eye(3), rtol=0, atol=2**0.5 * error)
        assert abs(white.mean(axis=1)).max() < error


@pytest.mark.parametrize("method", ["etd2", "etdrk4"])
def test_the_noise_is_itos(simulate, method):
    """With births alone, the mean obeys the logistic equation less the variance.

    Within 4 standard errors: false alarms 1e-4.
    """
    start = np.zeros((3, 200, 200))
    start[0] = 0.2
    keys = {"selection": 0, "delta": 0, "dt": 0.002, "method": method}
    simulation = simulate(start, engine="spde", population=5 * 200**2, **keys)
    time = 0.2
    logistic = 1 / (1 + 4 * np.exp(-time))
    # Stratonovich's drift adds (1 - 2s)/(4V) = 0.03, or 0.006 by this time: 14 standard errors.
    expected = logistic - 0.16 / 5 * time**2 / 2
    assert simulation.advance(time).density[0] == pytest.approx(expected, abs=4 * 4.4e-4)


def test_the_noise_of_swaps_conserves_each_species_and_keeps_slots_independent(simulate):
    """The variance within 4 standard errors."""
    keys = {"selection": 0, "reproduction": 0, "delta": 1, "exchange_noise": True}
    start = np.broadcast_to(np.array([0.1, 0.2, 0.4])[:, None, None], (3, 100, 100))
    simulation = simulate(start, engine="spde", population=1e4 * 100**2, **keys)
    assert_allclose(simulation.advance(100).density, [0.1, 0.2, 0.4], rtol=1e-12)
    variance = simulation.state().var(axis=(1, 2)) * 1e4
    assert_allclose(variance, [0.09, 0.16, 0.24], rtol=4 * (2 / 100**2) ** 0.5)


def test_the_seed_decides_the_noise_and_the_transform_does_not(final):
    keys = {"engine": "spde", "size": 20, "delta": 1, "population": 1e7, "until": 3}
    keys |= {"exchange_noise": True}
    first = final("uniform", **keys)
    assert_array_equal(final("uniform", **keys), first)
    assert_allclose(final("uniform", transform="fftw", **keys), first, rtol=0, atol=1e-13)
    assert abs(final("uniform", seed=2, **keys) - first).max() > 1e-3


def test_negative_densities_react_as_zero(final):
    start = np.full((3, 4, 4), 0.2)
    start[1] = -0.01
    keys = {"delta": 0, "replacement": 1, "until": 5}
    state = final(start, engine="pde", **keys)
    assert_allclose(state[::2], final(start.clip(0), engine="pde", **keys)[::2], atol=1e-14)
    assert_allclose(state[1], -0.01, rtol=1e-12)
    assert_allclose(final(start, engine="spde", population=1e4, **keys)[1], -0.01, rtol=1e-12)


@pytest.mark.parametrize("precision", ["double", "single"])
def test_the_series_counts_negative_densities(simulate, precision):
    keys = {"size": 37, "delta": 0.2, "population": 5 * 37**2, "precision": precision}
    simulation = simulate("stripes", engine="spde", **keys)
    assert not simulation.frame().series["negative"].any()
    series, state = simulation.advance(30).series, simulation.state().astype(float)
    assert series["negative"].min() > 0.01
    assert_allclose(series["negative"], (state < 0).mean(axis=(1, 2)), rtol=0, atol=2 / 37**2)
    assert_array_equal(series["lowest"], state.min(axis=(1, 2)))
    assert_allclose(series["density"], state.mean(axis=(1, 2)), rtol=1e-13)

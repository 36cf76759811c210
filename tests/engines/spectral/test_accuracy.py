"""The deterministic engines against plain twins and closed forms."""

from dataclasses import replace
from itertools import islice

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from reference.plain_etdrk4 import etdrk4
from rps_hpc.bench.yardsticks import plain_etd2 as plain

SPECIES = {"engine": "pde", "delta": 0.5, "replacement": 0.1, "mutation": 1e-6}
TWINS = {
    "cgle": (plain.cgle, {"engine": "cgle", "c": 1}),
    "linear": (plain.rps, SPECIES),
    "hopping": (lambda size: plain.rps(size, d_d=2), SPECIES | {"delta_hopping": 2}),
}
# Form (a) at selection = reproduction = 1, from the papers' formulas.
C1, OMEGA, C2, C3 = 1 / 8, 3**0.5 / 8, 59 / 70, 23 * 3**0.5 / 59


def plain_state(problem, start, steps, dt=0.125):
    return problem.inverse(next(islice(plain.etd2(problem, start, dt), steps - 1, None)))


def twin(name, size):
    problem, keys = TWINS[name]
    return problem(size), plain.initial("cgle" if name == "cgle" else "rps", size), keys


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize(
    ("size", "transform"), [(64, "auto"), (64, "fftw"), (45, "auto"), (37, "auto"), (26, "auto")]
)
def test_etd2_agrees_with_the_plain_solver_after_80_steps(final, name, size, transform):
    problem, start, keys = twin(name, size)
    ours = final(start, until=10, dt=0.125, transform=transform, **keys)
    assert_allclose(ours, plain_state(problem, start, 80), rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", TWINS)
def test_many_batches_agree_with_the_plain_solver(final, name):
    problem, start, keys = twin(name, 300)
    ours = final(start, until=0.375, dt=0.125, **keys)
    assert_allclose(ours, plain_state(problem, start, 3), rtol=0, atol=1e-13)


@pytest.mark.parametrize("name", TWINS)
@pytest.mark.parametrize("size", [24, 21])
def test_etdrk4_agrees_with_its_plain_twin(final, name, size):
    problem, start, keys = twin(name, size)
    ours = final(start, until=10, dt=0.25, method="etdrk4", **keys)
    assert_allclose(ours, etdrk4(problem, start, 0.25, 40), rtol=0, atol=1e-11)


@pytest.mark.parametrize("name", ["cgle", "hopping"])
@pytest.mark.parametrize("size", [40, 37])
def test_single_precision_differs_by_its_rounding(final, name, size):
    problem, start, keys = twin(name, size)
    ours = final(start, until=10, dt=0.125, precision="single", **keys)
    assert ours.dtype == (np.complex64 if name == "cgle" else np.float32)
    assert_allclose(ours, plain_state(problem, start, 80), rtol=0, atol=5e-5)


rate = st.floats(0, 1.5).map(lambda x: round(x, 3))


@given(size=st.integers(1, 40), rates=st.tuples(rate, rate, rate, rate), dx=st.floats(0.5, 3))
def test_any_size_and_rates_agree_with_the_plain_solver(final, size, rates, dx):
    start = plain.initial("rps", size)
    keys = dict(zip(("reproduction", "selection", "replacement", "mutation"), rates, strict=True))
    ours = final(start, engine="pde", delta=0.5, domain=size * dx, dt=0.05, until=0.5, **keys)
    assert_allclose(ours, plain_state(plain.rps(size, dx, *rates), start, 10, 0.05), atol=1e-13)


def plane_wave(form, time, size=16, side=40.0, modes=(1, -2), c=1.2, delta=0.3):
    growth, saturation = (1, 1 + 1j * c) if form == "b" else (C1 - 1j * OMEGA, C2 * (1 - 1j * C3))
    ky, kx = 2 * np.pi * np.array(modes) / side
    y, x = np.indices((size, size)) * side / size
    linear = growth - delta * (kx**2 + ky**2)
    r2 = linear.real / saturation.real
    wave = r2**0.5 * np.exp(1j * (kx * x + ky * y) + (linear - saturation * r2) * time)
    keys = {"engine": "cgle", "form": form, "domain": side, "delta": delta}
    return wave, keys | ({"c": c} if form == "b" else {})


def plane_wave_error(final, form, **keys):
    start, equation = plane_wave(form, 0)
    return abs(final(start, until=8, **equation, **keys) - plane_wave(form, 8)[0]).max()


@pytest.mark.parametrize("form", ["a", "b"])
def test_plane_waves_are_exact(final, form):
    assert plane_wave_error(final, form, method="etdrk4", dt=0.002) < 1e-9


@pytest.mark.parametrize("form", ["a", "b"])
@pytest.mark.parametrize(("method", "order"), [("etd2", 2), ("etdrk4", 4)])
def test_orders_with_a_real_and_with_a_complex_linear_part(final, form, method, order):
    # Form (a) is the slower, and at (b)'s steps its error would be rounding.
    steps = {"a": (0.1, 0.05), "b": (0.025, 0.0125)}[form]
    coarse, fine = (plane_wave_error(final, form, method=method, dt=dt) for dt in steps)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


@pytest.mark.parametrize("form", ["a", "b"])
@pytest.mark.parametrize(("method", "order"), [("etd2", 2), ("etdrk4", 4)])
def test_balanced_steps_keep_their_order(final, form, method, order):
    keys = {"method": method, "balanced": True}
    # Balance nearly cancels this wave's leading error in (b), which shows only at short steps.
    steps = {"a": (0.2, 0.1), "b": (0.0125, 0.00625)}[form]
    coarse, fine = (plane_wave_error(final, form, dt=dt, **keys) for dt in steps)
    assert np.log2(coarse / fine) == pytest.approx(order, abs=0.15)


def test_balanced_steps_come_closer_to_the_plain_solver(final):
    start, keys = plain.initial("cgle", 32), {"engine": "cgle", "c": 1, "method": "etdrk4"}
    exact = etdrk4(plain.cgle(32), start, 0.02, 500)
    usual, balanced = (
        np.linalg.norm(final(start, until=10, balanced=choice, **keys) - exact)
        for choice in (False, True)
    )
    assert balanced < usual / 4


def smooth_densities(size):
    y, x = np.indices((size, size)) * 2 * np.pi / size
    return 0.25 + 0.08 * np.array([np.sin(x), np.cos(x + y), np.sin(y) * np.cos(2 * x)])


@pytest.mark.parametrize(("method", "order"), [("etd2", 2), ("etdrk4", 4)])
def test_orders_with_nonlinear_diffusion(final, method, order):
    keys = SPECIES | {"delta_hopping": 1, "method": method, "until": 4}
    a, b, c = (final(smooth_densities(24), dt=dt, **keys) for dt in (0.1, 0.05, 0.025))
    assert np.log2(abs(a - b).max() / abs(b - c).max()) == pytest.approx(order, abs=0.2)


def test_exchange_faster_than_hopping_solves_the_same_equation(final):
    """The twin treats the hopping exactly and we the exchange, so only the limits agree."""
    start = smooth_densities(16)
    ours = final(start, until=2, dt=0.01, method="etdrk4", **SPECIES, delta_hopping=0.1)
    assert_allclose(ours, etdrk4(plain.rps(16, d_d=0.1), start, 0.01, 200), rtol=0, atol=1e-9)


def test_form_b_takes_c_from_the_rates(final):
    keys = {"engine": "cgle", "size": 16, "until": 5, "dt": 0.1}
    assert_allclose(final(replacement=0.6, **keys), final(c=1.007238781, **keys), atol=1e-8)


@pytest.mark.parametrize(("name", "highest"), [("cgle", 5), ("linear", 7)])
def test_dealiasing_gives_the_galerkin_truncation(final, name, highest):
    """On twice the points nothing aliases onto the modes that are kept."""
    start, keys = twin(name, 24)[1:]
    kept = np.arange(-highest, highest + 1)

    def on_grid(field, size):
        modes = np.zeros((*field.shape[:-2], size, size), complex)
        modes[..., kept[:, None], kept] = np.fft.fft2(field, norm="forward")[
            ..., kept[:, None], kept
        ]
        values = np.fft.ifft2(modes, norm="forward")
        return values if name == "cgle" else values.real

    fine = TWINS[name][0](48, 0.5)
    mask = abs(fine.forward(on_grid(np.random.default_rng(0).random((48, 48)), 48))) > 1e-9
    truncated = replace(fine, nonlinear=lambda u: mask * fine.nonlinear(u))
    expected = on_grid(plain_state(truncated, on_grid(start, 48), 40), 24)
    assert_allclose(final(start, until=5, dt=0.125, dealias=True, **keys), expected, atol=1e-12)


def test_a_uniform_pde_follows_the_rate_equations(final):
    point = np.array([0.5, 0.2, 0.05])
    rates = {"selection": 0.7, "replacement": 0.4, "mutation": 0.01, "until": 40}
    start = np.broadcast_to(point[:, None, None], (3, 9, 9))
    field = final(start, engine="pde", delta=1, delta_hopping=2, method="etdrk4", dt=0.02, **rates)
    assert abs(field - final(point, engine="ode", **rates)[:, None, None]).max() < 1e-9


@pytest.mark.parametrize("method", ["etd2", "etdrk4"])
@pytest.mark.parametrize("size", [40, 35])
def test_rounding_does_not_burst_past_t_100(final, method, size):
    """With growth in the linear part, it would grow as exp(t) in the redundant modes."""
    start, keys = smooth_densities(size), SPECIES | {"mutation": 0.02, "dt": 0.25}
    problem = plain.rps(size, mu=0.02)
    if method == "etd2":
        expected = plain_state(problem, start, 600, 0.25)
    else:
        expected = etdrk4(problem, start, 0.25, 600)
    assert_allclose(final(start, until=150, method=method, **keys), expected, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "keys",
    [
        {"engine": "pde"},
        {"engine": "pde", "delta_hopping": 2, "method": "etdrk4", "transform": "fftw"},
        {"engine": "spde", "population": 1e5, "exchange_noise": True},
    ],
)
def test_an_absent_species_stays_exactly_zero(final, keys):
    start = plain.initial("rps", 27) * np.array([1, 0, 1])[:, None, None]
    state = final(start, delta=0.5, replacement=0.5, until=120, **keys)
    assert not state[1].any()
    assert state[2].mean() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("method", ["etd2", "etdrk4"])
@pytest.mark.parametrize(
    ("exchange", "hopping"), [(0.5, 2), pytest.param(2, 0.5, marks=pytest.mark.slow)]
)
def test_nonlinear_diffusion_is_stable(final, method, exchange, hopping):
    keys = {"delta": exchange, "delta_hopping": hopping, "mutation": 0.005, "method": method}
    state = final("spiral", engine="pde", size=96, domain=64, until=300, **keys)
    assert state.min() > 0
    assert state.sum(axis=0).max() < 1
    assert state.std() > 0.1
    assert abs(np.fft.rfft2(state, norm="forward")[..., 40:]).max() < 1e-8


def test_an_overfull_point_does_not_diffuse_backwards(final):
    start = 1.5 * plain.initial("rps", 16)
    keys = {"selection": 0, "reproduction": 0, "delta": 0, "delta_hopping": 1, "until": 50}
    assert final(start, engine="pde", **keys).std() < 2 * start.std()


@pytest.mark.parametrize(("c", "expected"), [(1, 0.9082), (1.25, 0.8530)])
def test_a_spiral_selects_the_amplitude_of_the_boundary_value_problem(final, c, expected):
    keys = {"engine": "cgle", "c": c, "size": 160, "until": 200}
    assert np.mean(abs(final("spiral", **keys)) ** 2) == pytest.approx(expected, rel=0.01)
    # Around the central spiral |A|² nears its limit only as 1/r, so that limit is fitted.
    squares = abs(final("spiral", method="etdrk4", **keys)) ** 2
    r = np.hypot(*np.indices(squares.shape) - 79.5)
    ring = (r > 12) & (r < 28)
    assert np.polyfit(1 / r[ring], squares[ring], 2)[-1] == pytest.approx(expected, rel=0.003)

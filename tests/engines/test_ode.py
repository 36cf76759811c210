import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

import rps_hpc as rps
from reference.linear_noise import rates_of_change
from rps_hpc.errors import BadInput

START = np.array([0.5, 0.2, 0.1])
rate = st.floats(0, 3).map(lambda x: round(x, 3))


def integrated(change, start, until):
    return solve_ivp(change, (0, until), start, "DOP853", rtol=1e-13, atol=1e-14).y[:, -1]


@given(
    st.fixed_dictionaries(
        dict.fromkeys(["selection", "reproduction", "replacement", "mutation"], rate)
    )
)
def test_any_rates_agree_with_scipy(final, rates):
    expected = integrated(lambda _, s: rates_of_change(s, **rates), START, 5)
    assert_allclose(final(START, engine="ode", until=5, dt=1, **rates), expected, rtol=1e-10)


@pytest.mark.parametrize(
    ("replacement", "until"),
    [(0, 3000), (0.5, 3000), pytest.param(0.5, 30000, marks=pytest.mark.slow)],
)
def test_the_heteroclinic_cycle_is_followed_far_below_1e_100(simulate, replacement, until):
    def change(_, logs):
        s = np.exp(np.minimum(logs, 1))
        return 1 - s.sum() - np.roll(s, 1) + replacement * (np.roll(s, -1) - np.roll(s, 1))

    series = simulate(START, engine="ode", replacement=replacement).advance(until).series
    expected = integrated(change, np.log(START), until)
    assert expected.min() < np.log(1e-100)
    assert_allclose(series["log_density"], expected, rtol=1e-9, atol=1e-9)
    assert_allclose(series["density"], np.exp(expected), rtol=1e-6, atol=1e-300)


def test_the_invariant_lasts_without_selection(final):
    s = final(START / 0.8, engine="ode", selection=0, replacement=1, until=1e4)
    assert s.prod() / s.sum() ** 3 == pytest.approx(START.prod() / 0.8**3, rel=1e-11)


def test_a_lone_species_is_logistic_and_the_rest_stay_absent(simulate):
    frame = simulate(np.array([0, 1e-200, 0]), engine="ode").advance(460)
    assert_allclose(frame.density, [0, 1 / (1 + 1e200 * np.exp(-460)), 0], rtol=1e-12)
    assert_array_equal(np.isinf(frame.series["log_density"]), [True, False, True])


def test_mutation_revives_an_absent_species(final):
    state = final(np.array([1.0, 0, 0]), engine="ode", selection=0, mutation=1e-25, until=2)
    assert_allclose(state, [1, 2e-25, 2e-25], rtol=1e-12)


def test_a_random_start_leaves_the_fixed_point_and_a_uniform_one_is_on_it(final):
    assert_allclose(final("uniform", engine="ode", until=100), 0.25)
    assert final("random", engine="ode", until=100).max() > 0.5


def test_a_resumed_run_is_the_unbroken_one(tmp_path):
    keys = {"engine": "ode", "replacement": 0.5, "seed": 3, "every": 100, "quiet": True}
    rps.run(until=9000, out=tmp_path / "run", **keys)
    resumed, whole = (
        rps.resume(tmp_path / "run", until=20000, quiet=True),
        rps.run(until=20000, **keys),
    )
    assert_array_equal(resumed.series["log_density"], whole.series["log_density"])


def test_a_step_of_endless_work_is_refused():
    with pytest.raises(BadInput, match=r"dt = 1e\+12 is too long"):
        rps.check(engine="ode", dt=1e12, until=1e13)

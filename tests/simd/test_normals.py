import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.normals import fill_normals
from rps_hpc.simd.streams import load_stream, open_stream
from rps_hpc.simd.vector import aligned_zeros


@numba.njit
def _draw(out, key):
    fill_normals(out, len(out), open_stream(key, 0, 0))


@numba.njit
def _from_state(out, state):
    fill_normals(out, len(out), load_stream(state, 0))


def normals(count, dtype=np.float64):
    out = aligned_zeros(count, dtype)
    _draw(out, stream_key(1, Purpose.NOISE))
    return out


def test_normals_are_normal_and_independent():
    """Seven checks at 1e-4 each."""
    x = normals(2**21)
    assert stats.kstest(x[: 2**19], "norm").pvalue > 1e-4
    assert stats.binomtest(int((abs(x) > 4).sum()), len(x), 2 * stats.norm.sf(4)).pvalue > 1e-4
    sigmas = 3.9 / len(x) ** 0.5
    assert np.mean(x * x) == pytest.approx(1, abs=sigmas * 2**0.5)
    # Sixteen apart lie the two numbers that share a radius.
    for lag in (1, 16):
        assert abs(np.mean(x * np.roll(x, lag))) < sigmas
        assert abs(np.mean((x * x - 1) * np.roll(x * x - 1, lag))) < 2 * sigmas


def test_both_precisions_get_the_same_numbers():
    assert_array_equal(normals(64), normals(64, np.float32))


def test_radius_follows_the_formula_to_both_ends():
    words = np.array([0, 1, 2, 77, 2**20, 2**31, 3037000500, 2**32 - 2**12] * 2, np.uint32)
    words[-2:] = 2**32 - 2, 2**32 - 1
    state, out = aligned_zeros(32), aligned_zeros(32, np.float64)
    # The generator's first output is the sum of three parts of its state.
    state[:8] = words.view(np.uint64)
    _from_state(out, state)
    expected = -2 * np.log(((words >> 1) + 0.5) / 2**31)
    assert_allclose(out[:16] ** 2 + out[16:] ** 2, expected, rtol=1e-6, atol=2e-7)

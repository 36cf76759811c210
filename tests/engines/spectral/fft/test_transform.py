import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from rps_hpc.engines.spectral.decomposition.grid import SpectralGrid
from rps_hpc.engines.spectral.fft.transform import open_transform, transform_name
from rps_hpc.simd.vector import aligned_zeros

SMOOTH = [size for size in range(1, 1300) if 30**11 % size == 0]


def check_against_numpy(name, size, dtype):
    grid = SpectralGrid(
        shape=(size, size), side=1.0, dtype=np.dtype(dtype), fields=1, is_complex=True
    )
    transform = open_transform(size, grid.dtype, name)
    lines = aligned_zeros((2, grid.row_length), dtype)
    cells = lines.reshape(2, -1, 2, grid.elements)[:, :size]
    cells[...] = np.random.default_rng(size).normal(size=cells.shape)

    def values():
        return cells[:, :, 0].astype(complex) + 1j * cells[:, :, 1]

    before, rounding = values(), 30 * np.finfo(dtype).eps
    transform.forward(lines, lines)
    expected = np.fft.fft(before, axis=1)[:, transform.order]
    assert_allclose(values(), expected, rtol=0, atol=rounding * size**0.5)
    transform.inverse(lines, lines[:0])
    assert_allclose(values() / size, before, rtol=0, atol=rounding)
    assert not lines[:, size * grid.cell :].any()


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_vector_transform_is_numpys_at_every_size_that_it_takes(dtype):
    for size in (*SMOOTH, 2048, 4096, 8192):
        check_against_numpy("auto", size, dtype)


@given(st.integers(1, 300), st.sampled_from([np.float64, np.float32]))
def test_fftw_is_numpys_at_any_size(size, dtype):
    check_against_numpy("fftw", size, dtype)


def test_vector_transform_is_chosen_where_it_fits_unless_fftw_is_asked_for():
    chosen = [size for size in range(1, 1300) if transform_name(size, "auto") == "vector"]
    assert chosen == SMOOTH
    assert transform_name(1024, "fftw") == "fftw"

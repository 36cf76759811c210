import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rps_hpc.engines.spectral.grid import Grid
from rps_hpc.engines.spectral.pencils import Pencils
from rps_hpc.engines.spectral.transforms import open_transform, transform_name
from rps_hpc.engines.spectral.weights import phi
from rps_hpc.parallel import Comm
from rps_hpc.simd.vector import aligned_zeros

SMOOTH = [size for size in range(1, 1300) if 30**11 % size == 0]


def grid_of(size, dtype=np.float64, is_complex=True):
    fields = 1 if is_complex else 3
    return Grid(
        shape=(size, size), side=1.0, dtype=np.dtype(dtype), fields=fields, is_complex=is_complex
    )


def check_against_numpy(name, size, dtype):
    grid = grid_of(size, dtype)
    transform = open_transform(size, grid.dtype, name)
    lines = aligned_zeros((2, grid.row_length), dtype)
    cells = lines.reshape(2, -1, 2, grid.lanes)[:, :size]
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


@given(st.integers(1, 70), st.booleans(), st.integers(0, 69), st.integers(1, 70))
@example(150, False, 17, 120)
def test_any_rows_read_back_as_written(size, is_complex, first, count):
    grid, rng = grid_of(size, is_complex=is_complex), np.random.default_rng(size)
    pencils = Pencils(Comm(), grid, "auto", sharing=False)
    values, layer = rng.normal(size=(grid.fields, size, size)), pencils.new_layer()
    values = values + 1j * rng.normal(size=values.shape) if is_complex else values
    for bands in pencils.band_batches:
        pencils.write(layer, bands, values[:, grid.rows_of(bands)])
    rows = range(size)[first % size :][:count]
    assert_allclose(pencils.read(layer, rows) / size, values[:, rows], rtol=0, atol=1e-13)
    assert_array_equal(pencils.read(layer, rows), pencils.read(layer, range(size))[:, rows])


@given(st.floats(-40, 2), st.integers(1, 3))
@example(0.0, 3)
@example(-1.0, 3)
@example(-0.999, 3)
def test_phi_functions_keep_their_digits(z, order):
    with localcontext(prec=80):
        terms = (Decimal(z) ** n / math.factorial(n + order) for n in range(1, 250))
        exact = float(sum(terms, Decimal(1) / math.factorial(order)))
    assert phi(np.array([z]), order)[0] == pytest.approx(exact, rel=4e-15, abs=0)

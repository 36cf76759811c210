import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from rps_hpc.engines.spectral.decomposition.grid import SpectralGrid
from rps_hpc.engines.spectral.decomposition.pencils import Pencils
from rps_hpc.parallel import Comm


@given(st.integers(1, 70), st.booleans(), st.integers(0, 69), st.integers(1, 70))
@example(150, False, 17, 120)
def test_any_rows_read_back_as_written(size, is_complex, first, count):
    fields, rng = 1 if is_complex else 3, np.random.default_rng(size)
    grid = SpectralGrid(
        shape=(size, size), side=1.0, dtype=np.dtype(float), fields=fields, is_complex=is_complex
    )
    pencils = Pencils(Comm(), grid, "auto", sharing=False)
    values, layer = rng.normal(size=(grid.fields, size, size)), pencils.new_layer()
    values = values + 1j * rng.normal(size=values.shape) if is_complex else values
    for bands in pencils.band_batches:
        pencils.write(layer, bands, values[:, grid.rows_of(bands)])
    rows = range(size)[first % size :][:count]
    assert_allclose(pencils.read(layer, rows) / size, values[:, rows], rtol=0, atol=1e-13)
    assert_array_equal(pencils.read(layer, rows), pencils.read(layer, range(size))[:, rows])

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from rps_hpc.simd.jit import kernel
from rps_hpc.simd.shorts import larger, under
from rps_hpc.simd.vector import load, min_across, store


@kernel
def compare(a, b, out):
    store(out, 0, under(load(a, 0), load(b, 0)) >> 15)
    store(out, 32, larger(load(a, 0), load(b, 0)))
    return min_across(load(a, 0))


shorts = st.sampled_from([0, 1, 32767, 32768, 65534, 65535]) | st.integers(0, 65535)


@given(st.lists(st.tuples(shorts, shorts), min_size=32, max_size=32))
def test_short_vectors_compare_as_numpy_does(pairs):
    (a, b), out = np.array(pairs, np.uint16).T.copy(), np.zeros((2, 32), np.uint16)
    assert compare(a, b, out) == a.min()
    np.testing.assert_array_equal(out, [a < b, np.maximum(a, b)])

from fractions import Fraction

import numpy as np
import pytest
from scipy import stats

from rps_hpc.simd.addresses import Purpose, stream_key
from rps_hpc.simd.jit import kernel
from rps_hpc.simd.masks import below, threshold_table
from rps_hpc.simd.streams import open_stream
from rps_hpc.simd.vector import store


@kernel
def draw(key, table, out):
    stream = open_stream(key, 0, 0)
    for at in range(0, len(out), 32):
        a, b, c, d, stream = below(stream, table, 4)
        store(out, at, a)
        store(out, at + 8, b)
        store(out, at + 16, c)
        store(out, at + 24, d)


@pytest.mark.parametrize("probabilities", [(1e-6, 3e-4, 3 / 11, 1 - 1e-5), (0, 1 / 32, 1 / 2, 1)])
def test_masks_are_nested_and_binomial(probabilities):
    """With a fresh seed, one of the comparisons would fail by chance once in 1,000."""
    out = np.empty((400_000, 4, 8), np.uint64)
    draw(stream_key(1, Purpose.SWEEPS), threshold_table(*map(Fraction, probabilities)), out.ravel())
    assert not (out[:, :-1] & ~out[:, 1:]).any()
    for probability, counts in zip(probabilities, np.bitwise_count(out).sum(2).T, strict=True):
        assert stats.binomtest(int(counts.sum()), 512 * len(counts), probability).pvalue > 1e-4
        # Correlated bits would widen the spread.
        spread = 512 * probability * (1 - probability)
        error = np.sqrt((2 * spread**2 + spread) / len(counts))
        assert abs(counts.var() - spread) <= 4 * error

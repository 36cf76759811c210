import math
from decimal import Decimal, localcontext

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from rps_hpc.engines.spectral.steppers.weights import phi


@given(st.floats(-40, 2), st.integers(1, 3))
@example(0.0, 3)
@example(-1.0, 3)
@example(-0.999, 3)
def test_phi_functions_keep_their_digits(z, order):
    with localcontext(prec=80):
        terms = (Decimal(z) ** n / math.factorial(n + order) for n in range(1, 250))
        exact = float(sum(terms, Decimal(1) / math.factorial(order)))
    assert phi(np.array([z]), order)[0] == pytest.approx(exact, rel=4e-15, abs=0)

"""Plain columns, whose positions wrap around in the vector in which they are summed."""

import numpy as np
import pytest
import scipy.sparse as sp
from support import DTYPES, assert_close, random_values, with_values

from scipy_dyadic import DyadicFactor

WINDOW = 2**16


@pytest.mark.parametrize("dtype", DTYPES)
def test_rows_that_are_a_window_apart(dtype):
    """Each other, the diagonal or the spare place before it; and some that just miss."""
    far = WINDOW + 100
    pairs = [(1, 0), (1, 50), (1, 50 + WINDOW), (3, 3 + WINDOW), (7, 6), (7, 6 + WINDOW)]
    pairs += [(10, 20), (10, 21 + WINDOW), (30, 28 + WINDOW), (40, 41 + WINDOW)]
    rows = np.unique(pairs)
    links = [*pairs, *((row, far) for row in range(far) if row not in rows[rows < 20])]
    pattern = sp.coo_array((np.ones(len(links)), np.transpose(links)), (far + 1, far + 1))
    A = with_values(pattern + pattern.T, dtype)
    for offset in range(-3, 4):  # which make up for any rearrangement of the order
        order = np.r_[:100, np.roll(np.arange(100, far), offset), far]
        x = random_values(far + 1, dtype)
        x[far] = 0
        assert_close(DyadicFactor(A, ordering=order).solve(A @ x), x, dtype)

"""Each way in which a front is summed and stored, against dense LAPACK."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from support import DTYPES, assert_close, dense, with_values

from scipy_dyadic import DyadicFactor, NotPositiveDefiniteError


def arrow(widths, border):
    """Dense blocks that each meet every third row of a dense border."""
    pattern = sp.block_diag([np.ones((k, k)) for k in (*widths, border)], format="lil")
    for k, stop in enumerate(np.cumsum(widths)):
        pattern[stop - widths[k] : stop, sum(widths) + k % 3 :: 3] = 1
    return pattern


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("border", [1, 7, 26, pytest.param(420, marks=pytest.mark.heavy)])
def test_every_narrow_width_below_whole_and_split_fronts(layout, kernels, dtype, border):
    A = with_values(arrow(range(1, 12), border), dtype)
    R = DyadicFactor(A, ordering="natural", workers=2).R.tocsc()
    assert_close(R.toarray(), la.cholesky(dense(A)), dtype)


@pytest.mark.parametrize("row", [0, 3, 7, 8, 19])
def test_a_failed_pivot_is_named_in_any_group_of_columns(layout, kernels, row):
    A = np.eye(20) + 1
    A[row, row] = 0.1 * row / 20
    with pytest.raises(NotPositiveDefiniteError, match=f"row {row} "):
        DyadicFactor(A, ordering="natural")

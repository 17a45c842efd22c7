"""Each set of kernels that this processor runs, against dense LAPACK."""

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from support import DTYPES, assert_close, dense, random_values, with_values

from scipy_dyadic import DyadicFactor, gallery


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_kernel_on_every_layout(layout, kernels, dtype):
    A = with_values(sp.kron(gallery.grid(5, 5, 6), np.ones((3, 3))), dtype)
    F, inverse = DyadicFactor(A, leaf_size=40, workers=2), la.inv(dense(A))
    for columns in (1, 2, 5, 8, 17, 27, 33, 70):
        b = random_values((len(inverse), columns), dtype)
        assert_close(F.solve(b), inverse @ b, dtype)
    assert_close(F.selected_inv().toarray(), inverse * (A.toarray() != 0), dtype)
    assert_close(F.inv_entries(np.arange(40), 449), inverse[:40, 449], dtype)


@pytest.fixture(scope="module", params=DTYPES)
def wide_fronts(request):
    pattern = sp.block_diag([np.ones((300, 300))] * 2 + [np.ones((600, 600))], format="lil")
    pattern[:300, 600::2] = pattern[300:600, 700:] = 1
    A = with_values(pattern, request.param)
    return A, la.inv(dense(A)), request.param


@pytest.mark.heavy
def test_fronts_wider_than_a_panel(kernels, wide_fronts):
    A, inverse, dtype = wide_fronts
    F = DyadicFactor(A, ordering="natural")
    b = random_values((1200, 3), dtype)
    assert_close(F.solve(b), inverse @ b, dtype)
    assert_close(F.solve(b[:, 0]), inverse @ b[:, 0], dtype)
    assert_close(F.inv_diagonal(), inverse.diagonal().real, dtype)

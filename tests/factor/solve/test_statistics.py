import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from support import (
    DTYPES,
    dense,
    matrices,
    with_values,
)

from scipy_dyadic import DyadicFactor, gallery


@pytest.mark.parametrize("dtype", DTYPES)
def test_samples(dtype):
    A = with_values(gallery.grid(3, 4), dtype)
    F, inverse = DyadicFactor(A, leaf_size=2), np.linalg.inv(dense(A))
    x = F.sample(200_000, rng=1).astype(complex)
    np.testing.assert_allclose(x.T @ x.conj() / len(x), inverse, atol=0.015 * abs(inverse).max())
    for size, shape in ((None, (12,)), (0, (0, 12)), (3, (3, 12)), ((2, 5), (2, 5, 12))):
        assert (F.sample(size).shape, F.sample(size).dtype) == (shape, dtype)
    assert np.array_equal(F.sample(2, rng=5), F.sample(2, np.random.default_rng(5)))


@given(A=matrices())
def test_rcond(A):
    scale = sp.diags_array(10 ** np.random.default_rng(0).uniform(-1, 1, A.shape[0]))
    for matrix in (A, sp.csc_array(scale @ A @ scale, dtype=A.dtype)):
        F = DyadicFactor(matrix, triangle="lower")
        assert 0.99 <= F.rcond() * np.linalg.cond(dense(matrix), 1).real <= 10

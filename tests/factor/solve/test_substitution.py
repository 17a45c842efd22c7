import numpy as np
import pytest
import scipy.sparse as sp
from support import DTYPES, assert_close, dense, random_values, with_values

from scipy_dyadic import DyadicFactor, gallery


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("workers", [1, 2, 5])
@pytest.mark.parametrize("columns", [4, 8, 16, 24, 31, 32, 40])
def test_vectors_that_are_solved_in_their_own_array(layout, dtype, workers, columns):
    """The order has fixed points, and short and long cycles."""
    parts = [gallery.shuffled(gallery.grid(3, 40)), sp.eye_array(600), gallery.grid(50)]
    A = with_values(sp.block_diag(parts), dtype)
    B = random_values((A.shape[0], columns), dtype)
    X = DyadicFactor(A, workers=workers, leaf_size=30).solve(np.asfortranarray(B))
    assert_close(dense(A) @ X, B, dtype)
    assert X.flags.c_contiguous
    assert X.flags.writeable
    assert X.base is None or X.base.nbytes < 1.3 * X.nbytes


@pytest.mark.parametrize("columns", [8, 32])
def test_an_overflow_in_place_is_noticed(columns):
    B = np.ones((50, columns))
    B[7, -1] = 1e300
    X = DyadicFactor(sp.eye_array(50) * 4, ordering=np.roll(np.arange(50), 3)).solve(B)
    assert X.base is not None
    assert np.array_equal(X, B / 4)

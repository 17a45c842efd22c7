import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, random_values, star, with_values

from scipy_dyadic import analyze, gallery
from scipy_dyadic.autodiff import _core


def found_and_expected(A, dtype, scales=None, size=1.0, workers=2):
    """For A with its rows and columns scaled, and then with that scaling undone."""
    plan = analyze(A, workers=workers)
    stored, V = plan.pattern.tocoo(), plan.pattern
    V.data = random_values(V.nnz).astype(dtype).astype(float)
    weights = 1.0 if scales is None else scales[stored.row] * scales[stored.col]
    batch = _core.batch_of(plan, (plan.values_of(A) * weights).astype(dtype))
    found = _core.inverse_tangent(batch, (), (V.data * weights * size).astype(dtype))
    Z = np.linalg.inv(A.toarray())
    return found.astype(float) * weights / size, -(Z @ ((V + V.T) / 2 @ Z))[stored.row, stored.col]


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_large_panels(kernels, dtype):
    A = with_values(sp.kron(gallery.grid(6, 6, 7), np.ones((5, 5))))
    found, expected = found_and_expected(A, dtype)
    assert_close(found, expected, dtype)
    assert np.array_equal(found, found_and_expected(A, dtype, workers=1)[0])


@pytest.mark.parametrize(
    "pattern",
    [
        gallery.grid(700),
        star(700),
        sp.block_diag([gallery.grid(3, 3)] * 70),
        gallery.grid(25, 25) + star(625),
    ],
    ids=["chain", "star", "components", "dense row"],
)
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_rows_of_any_scale(pattern, dtype):
    scales = 2.0 ** np.random.default_rng(0).integers(-30, 31, pattern.shape[0])
    assert_close(*found_and_expected(with_values(pattern), dtype, scales), dtype)


@pytest.mark.parametrize(("scale", "size"), [(1, 2.0**-110), (1, 2.0**120), (2.0**15, 2.0**-80)])
def test_a_direction_of_any_size_in_single_precision(scale, size):
    A = with_values(gallery.grid(20, 20))
    assert_close(*found_and_expected(A, np.float32, np.full(400, scale), size), np.float32)

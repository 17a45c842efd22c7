"""Flushing subnormal numbers costs no accuracy within the normal range."""

import sys

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from support import DTYPES, assert_close, dense, random_values, with_values

from scipy_dyadic import DyadicFactor, gallery


@pytest.mark.parametrize(
    ("dtype", "least"), [(np.float64, 1e-290), (np.complex128, 1e-290), (np.float32, 1e-29)]
)
@pytest.mark.parametrize("scale", [1, 1e-6, 1e6])
def test_a_heat_kernel_is_accurate_entry_by_entry(layout, dtype, least, scale):
    A = (scale * (gallery.grid(200, 2) + 100 * sp.eye_array(400))).astype(dtype)
    F, inverse = DyadicFactor(A, leaf_size=30), la.inv(dense(A)).real  # no sum here cancels
    rows, wanted = np.arange(400), inverse > least / min(scale, 1) ** 2
    assert 0 < wanted.mean() < 1
    for found in (
        F.inv(),
        np.transpose([F.solve(unit) for unit in np.eye(400, dtype=dtype)]),
        F.inv_entries(rows[:, None], rows),
        np.transpose([F.inv_entries(rows, col) for col in rows]),
    ):
        np.testing.assert_allclose(found[wanted], inverse[wanted], rtol=500 * np.finfo(dtype).eps)
    assert sys.float_info.min / 4 > 0


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shape", [30, (30, 3)])
def test_right_hand_sides_at_both_ends_of_the_range(dtype, shape):
    A, b, limits = (
        with_values(gallery.grid(5, 6), dtype),
        random_values(shape, dtype),
        np.finfo(dtype),
    )
    F = DyadicFactor(A)
    for size in (limits.tiny * 2, np.ldexp(limits.dtype.type(1), limits.maxexp - 5)):
        assert_close(F.solve(b * size) / size, la.solve(dense(A), b), dtype)


@pytest.mark.parametrize(("dtype", "scale"), [(np.float32, 2.0**120), (np.float64, 2.0**1016)])
def test_inverses_at_both_ends_of_the_range(layout, dtype, scale):
    A = gallery.grid(6, 6)
    inverse = la.inv(dense(A))
    for size in (scale, 1 / scale):
        F = DyadicFactor(A * size, dtype=dtype)
        assert_close(F.inv_diagonal() * size, inverse.diagonal(), dtype)
        assert_close(F.inv_entries(0, range(36)) * size, inverse[0], dtype)

import itertools

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.linalg import cg
from support import assert_close, dense, hard_matrices, matrices, random_values

from scipy_dyadic import DyadicFactor, NotPositiveDefiniteError, dyadic_preconditioner, gallery
from scipy_dyadic.packing import dissect


def iterations(A, M):
    steps = []
    b = A @ random_values(A.shape[0])
    _, info = cg(A, b, M=M, rtol=1e-8, maxiter=5000, callback=steps.append)
    assert info == 0
    return len(steps)


@given(
    B=matrices(), tol=st.sampled_from([1e-3, 0.03, 0.2, 0.5, 10]), cap=st.sampled_from([None, 70])
)
def test_positive_definite_even_far_from_diagonal_dominance(B, tol, cap):
    n, B = B.shape[0], dense(B) - np.diag(B.diagonal())
    A = B @ B.conj().T + 1e-6 * np.eye(n)
    operator = dyadic_preconditioner(A, tol, max_bytes=cap and cap * n)
    M = operator @ np.eye(n)
    assert_close(M.conj().T, M, np.float32)
    assert np.linalg.eigvalsh(M).min() > 0
    assert cap is None or operator.nbytes <= cap * n


def test_kershaws_matrix_on_which_plain_incomplete_cholesky_fails():
    A = np.array([[3, -2, 0, 2], [-2, 3, -2, 0], [0, -2, 3, -2], [2, 0, -2, 3]])
    for tol in np.linspace(0, 1, 41):
        assert np.linalg.eigvalsh(dyadic_preconditioner(A, tol) @ np.eye(4)).min() > 0


@given(A=matrices(), tol=st.sampled_from([0, 1e-20]))
def test_dropping_nothing_is_exact(A, tol):
    M = dyadic_preconditioner(A, tol=tol)
    assert M.dtype == A.dtype
    assert_close(M @ np.eye(A.shape[0]), np.linalg.inv(dense(A)), A.dtype)
    assert_close(M.H @ (A @ np.ones(A.shape[0])), np.ones(A.shape[0]), A.dtype)


def test_scaling_rows_changes_nothing():
    A, b = gallery.matern(30), random_values(900)
    scale = 10 ** np.random.default_rng(0).uniform(-50, 50, 900)
    D = sp.diags_array(scale)
    M, scaled = dyadic_preconditioner(A), dyadic_preconditioner(D @ A @ D)
    assert M.nnz == scaled.nnz
    np.testing.assert_allclose(scale * (scaled @ (scale * b)), M @ b, rtol=1e-8)


@pytest.mark.parametrize("A", [gallery.grid(20, 20, 20), gallery.matern(70)])
@pytest.mark.heavy
def test_smaller_tol_costs_more_and_converges_faster(A):
    results = [dyadic_preconditioner(A, tol) for tol in (1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 0)]
    for coarse, fine in itertools.pairwise(results):
        assert coarse.nnz < fine.nnz
        assert iterations(A, coarse) > iterations(A, fine)
    assert results[-1].nnz == DyadicFactor(A).nnz


@pytest.mark.parametrize("tol", [0, 1e-4])
def test_a_cap_is_kept_and_used(tol):
    A = gallery.grid(20, 20, 20)
    M = dyadic_preconditioner(A, tol, max_bytes=1_500_000)
    assert 1_200_000 < M.nbytes <= 1_500_000
    assert 3 * iterations(A, M) < iterations(A, None)


@pytest.mark.parametrize("make", hard_matrices())
@pytest.mark.heavy
def test_hard_matrices(make):
    A = sp.csc_array(make())
    assert iterations(A, dyadic_preconditioner(A)) < 500


def test_bad_input():
    for options in ({"tol": -1}, {"tol": np.nan}, {"tol": "small"}, {"max_bytes": 10}):
        with pytest.raises((ValueError, TypeError), match=next(iter(options))):
            dyadic_preconditioner(np.eye(3), **options)
    with pytest.raises(NotPositiveDefiniteError) as caught:
        dyadic_preconditioner(np.diag([1, 0, 1]))
    assert caught.value.row == 1
    with pytest.raises(NotPositiveDefiniteError):
        dyadic_preconditioner([[1, 2], [2, 1]])


@pytest.mark.parametrize("tol", [0, 1e-20])
def test_the_given_order_is_the_one_used(tol):
    A = gallery.grid(12, 12)
    for ordering in ("natural", np.random.default_rng(0).permutation(144), dissect(A, leaf_size=9)):
        M = dyadic_preconditioner(A, tol, ordering=ordering)
        assert M.nnz == DyadicFactor(A, ordering=ordering).nnz
        assert_close(M @ (A @ np.ones(144)), np.ones(144))

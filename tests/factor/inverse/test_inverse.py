import tracemalloc

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import Covariance, multivariate_normal
from support import DTYPES, assert_close, dense, matrices, random_values, star, with_values

from scipy_dyadic import DyadicFactor, gallery


@given(A=matrices())
def test_entries_of_the_inverse(layout, A):
    F, inverse = DyadicFactor(A, leaf_size=8, workers=3), np.linalg.inv(dense(A))
    assert_close(F.inv_diagonal(), inverse.diagonal().real, A.dtype)
    selected = F.selected_inv()
    assert (selected.dtype, selected.nnz) == (A.dtype, A.nnz)
    assert_close(selected.toarray(), inverse * (A.toarray() != 0), A.dtype)
    rows = np.arange(len(inverse))
    assert_close(F.inv_entries(rows[:, None], rows), inverse, A.dtype)
    assert_close(F.inv_entries(-1, rows), inverse[-1], A.dtype)


@pytest.mark.parametrize("dtype", [float, complex])
def test_many_entries_inside_and_outside_the_pattern(dtype):
    A = with_values(gallery.grid(30, 30), dtype)
    far = np.random.default_rng(0).integers(900, size=(2, 100))
    rows, cols = np.hstack([A.nonzero(), far])
    F, inverse = DyadicFactor(A), np.linalg.inv(dense(A))
    assert_close(F.inv_entries(rows, cols), inverse[rows, cols])
    assert F.inv_entries(0, 899) == pytest.approx(inverse[0, 899], rel=1e-9, abs=0)
    assert F.inv_entries([], []).shape == (0,)
    with pytest.raises(ValueError, match="cols holds 900"):
        F.inv_entries([0], [900])
    with pytest.raises(TypeError, match="integer"):
        F.inv_entries([0.5], [0])


def test_covariance_matches_the_dense_one():
    A, mean, x = gallery.matern(6), random_values(36), random_values((2, 4, 36), seed=1)
    covariance, inverse = DyadicFactor(A).as_covariance(), np.linalg.inv(dense(A))
    assert isinstance(covariance, Covariance)
    ours, theirs = multivariate_normal(mean, covariance, seed=0), multivariate_normal(mean, inverse)
    np.testing.assert_allclose(ours.logpdf(x), theirs.logpdf(x))
    np.testing.assert_allclose(ours.entropy(), theirs.entropy())
    np.testing.assert_allclose(covariance.covariance, inverse)
    np.testing.assert_allclose(np.cov(ours.rvs(100_000).T), inverse, atol=0.02 * inverse.max())


def test_covariance_of_90000_rows_makes_nothing_dense():
    A = gallery.grid(300, 300)
    F = DyadicFactor(A)
    tracemalloc.start()
    x = multivariate_normal.rvs(cov=F.as_covariance(), size=2, random_state=0)
    logpdf = multivariate_normal(cov=F.as_covariance()).logpdf(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 50e6
    squares = (x.T * (A @ x.T)).sum(axis=0)
    np.testing.assert_allclose(squares, 90_000, rtol=0.02)
    np.testing.assert_allclose(logpdf, (F.logdet() - squares - 90_000 * np.log(2 * np.pi)) / 2)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("shuffle", [False, True])
def test_inverse_by_the_tree_product(dtype, shuffle, monkeypatch):
    from scipy_dyadic.factor.inverse import _dense

    calls, product = [], _dense.tree_product
    monkeypatch.setattr(_dense, "tree_product", lambda *a: calls.append(a) or product(*a))
    pattern = gallery.dyadic(7, 12)
    A = with_values(gallery.shuffled(pattern) if shuffle else pattern, dtype)
    assert_close(DyadicFactor(A).inv(), la.inv(dense(A)), dtype)
    assert calls


def test_a_complex_factor_is_no_covariance():
    A = gallery.grid(3, 3)
    F = DyadicFactor(A)
    covariance = F.as_covariance()
    F.refactor(with_values(A, complex), inplace=True)
    for use in (F.as_covariance, lambda: covariance.whiten(np.ones(9))):
        with pytest.raises(TypeError, match="real vectors, but the factor is complex128"):
            use()


REQUESTS = {
    "chain, near": lambda n: (gallery.grid(n), np.arange(n - 2), np.arange(2, n)),
    "chain, mirrored": lambda n: (gallery.grid(n), np.arange(n), np.arange(n)[::-1]),
    "band, random": lambda n: (
        gallery.band(n, 2),
        *np.random.default_rng(0).integers(n, size=(2, n)),
    ),
    "identity": lambda n: (sp.eye_array(n), np.arange(n), np.arange(n)[::-1]),
    "star": lambda n: (with_values(star(n)), np.arange(n), np.arange(n)[::-1]),
    "strip, near": lambda n: (gallery.grid(n // 40, 40), np.arange(n - 3), np.arange(3, n)),
}


@pytest.mark.heavy
@pytest.mark.parametrize("name", REQUESTS)
def test_the_work_for_many_entries_grows_with_their_number(work, name):
    for n in (16_000, 64_000):
        A, rows, cols = REQUESTS[name](n)
        F, some = DyadicFactor(A + 1e-4 * sp.eye_array(n)), slice(None, None, n // 7 - 1)
        work.append(0)
        entries, columns = (
            F.inv_entries(rows, cols),
            F.solve(sp.eye_array(n, format="csc")[:, cols[some]]),
        )
        expected = columns[rows[some]].diagonal()
        np.testing.assert_allclose(entries[some], expected, rtol=1e-8, atol=1e-290)
    assert work[1] <= 6 * work[0]
    assert work[1] > 0 or name == "identity"


@given(A=matrices(), seed=st.integers(0, 99))
def test_entries_by_every_way(layout, way, A, seed):
    n, F = A.shape[0], DyadicFactor(A, ordering="natural" if seed % 2 else "packing", workers=3)
    rows, cols = np.random.default_rng(seed).integers(n, size=(2, n))
    rows[0] = cols[0]  # a large entry, for the tolerance
    assert_close(F.inv_entries(rows, cols), np.linalg.inv(dense(A))[rows, cols], A.dtype)

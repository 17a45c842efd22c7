import pickle

import numpy as np
import pytest
import scipy.sparse as sp
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import LinAlgWarning
from support import DTYPES, assert_close, assert_dyadic, dense, matrices, random_values, with_values

from scipy_dyadic import DyadicFactor, NotPositiveDefiniteError, gallery
from scipy_dyadic.factor.update import _modify


def assert_factors(F, expected):
    inverse = np.linalg.inv(expected)
    assert_close(F.inv(), inverse, F.dtype)
    selected = F.selected_inv().toarray()
    assert_close(selected[expected != 0], inverse[expected != 0], F.dtype)
    P = dense(F.P.tocsc())
    assert_close(P @ P.conj().T, inverse, F.dtype)
    assert_dyadic(sp.csc_array(expected), F.tree)
    assert_close(pickle.loads(pickle.dumps(F)).inv(), inverse, F.dtype)
    assert_close(F.refactor(expected.astype(F.dtype)).inv(), inverse, F.dtype)


@given(A=matrices(), rank=st.integers(0, 4), seed=st.integers(0, 999), inplace=st.booleans())
def test_update_then_downdate(layout, A, rank, seed, inplace):
    shape = A.shape[0], rank
    wanted = np.random.default_rng(seed).random(shape) < 2 / shape[0]
    C = sp.csc_array(random_values(shape, A.dtype, seed) * wanted)
    F = DyadicFactor(A, leaf_size=5)
    G = F.update(C, inplace=inplace)
    assert (G is F) == inplace
    assert_factors(G, dense(A) + dense(C) @ dense(C).conj().T)
    assert_factors(G.downdate(C, inplace=inplace), dense(A))
    assert_factors(F, dense(A))


@pytest.mark.parametrize("dtype", DTYPES)
def test_within_the_pattern_nothing_is_factored_again(dtype, monkeypatch):
    A = with_values(gallery.grid(12, 12), dtype)
    F = DyadicFactor(A, leaf_size=10)
    C = F.R.tocsc().conj().T[:, [5, 70, 100]] / 2  # rows of R: in its pattern, but not in A's
    monkeypatch.setattr(_modify, "factorize", None)
    G = F.update(C)
    assert_factors(G, dense(A) + dense(C) @ dense(C).conj().T)
    assert (G.nnz, G.tree) == (F.nnz, F.tree)
    assert_factors(F.downdate(C, inplace=True), dense(A) - dense(C) @ dense(C).conj().T)


def test_high_rank_dense_and_complex_changes():
    A = gallery.grid(8, 8)
    F = DyadicFactor(A)
    edges = sp.hstack([sp.eye_array(64)] * 3)
    assert_factors(F.update(edges), dense(A) + 3 * np.eye(64))
    assert_factors(F.update([1] * 64), dense(A) + 1)
    c = np.r_[1, 1j, np.zeros(62)]
    assert_factors(F.update(c, inplace=True), dense(A) + np.outer(c, c.conj()))


@pytest.mark.parametrize("rows", [[3], [0, 63]])
def test_losing_definiteness(rows):
    A, c = gallery.grid(8, 8), np.zeros(64)
    c[rows] = 3
    F = DyadicFactor(A)
    with pytest.raises(NotPositiveDefiniteError):
        F.downdate(c)
    assert_factors(F, dense(A))
    with pytest.raises(NotPositiveDefiniteError):
        F.downdate(c, inplace=True)
    with pytest.raises(RuntimeError, match="invalid"):
        F.solve(c)
    assert_factors(F.refactor(A, inplace=True), dense(A))


def test_downdate_to_a_singular_matrix_is_not_silent():
    for n in range(20, 40):
        ends = sp.eye_array(n, format="csc")[:, [0, n - 1]]
        with pytest.raises((NotPositiveDefiniteError, LinAlgWarning)):
            DyadicFactor(gallery.grid(n)).downdate(ends)


@pytest.mark.parametrize(("C", "message"), [(np.ones(5), "shape"), ([1, np.nan, 0], r"C\[1, 0\]")])
def test_bad_c_changes_nothing(C, message):
    F = DyadicFactor(np.eye(3))
    with pytest.raises(ValueError, match=message):
        F.update(C, inplace=True)
    assert F.logdet() == 0

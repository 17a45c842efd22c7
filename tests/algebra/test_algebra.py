import itertools
import pickle

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from scipy.sparse.linalg import cg
from support import assert_close, random_values

from scipy_dyadic import DyadicFactor, NotPositiveDefiniteError, gallery
from scipy_dyadic.algebra import DyadicMatrix, _orthogonalize, gram_root, inverse, orthogonalize

KINDS = ["vertical", "horizontal", "symmetric", "general"]
sizes = pytest.mark.parametrize(("height", "k"), [(1, 3), (2, 1), (3, 2), (5, 3)])


def pattern(kind, height, k):
    """By the recursion of the paper's Proposition 2.2."""
    V = np.ones((k, k))
    for _ in range(height - 1):
        middle, V = len(V), la.block_diag(V, np.ones((k, k)), V)
        V[:, middle : middle + k] = 1
    return {"vertical": V, "horizontal": V.T}.get(kind, np.maximum(V, V.T))


@sizes
@pytest.mark.parametrize("kind", KINDS)
def test_construction_and_linear_operations(kind, height, k):
    M = DyadicMatrix.random(kind, height, k, rng=0)
    X, x = M.toarray(), random_values((M.shape[0], 2), complex)
    assert np.array_equal(X != 0, pattern(kind, height, k))
    assert np.array_equal(DyadicMatrix.constant(kind, height, k, 2).toarray(), 2 * (X != 0))
    for source in (X, sp.coo_array(X), M):
        assert np.array_equal(DyadicMatrix.from_matrix(source, kind, height, k).toarray(), X)
    for result, expected in ((2 * M, 2 * X), (M * 2, 2 * X), (M / 4, X / 4), (-M, -X), (M.T.T, X)):
        assert result.kind == kind
        assert np.array_equal(result.toarray(), expected)
    assert np.array_equal(pickle.loads(pickle.dumps(M)).T.toarray(), X.T)
    assert_close(M @ x, X @ x)
    assert_close(M @ sp.csr_array(x.real), X @ x.real)
    assert_close(x[:, 0] @ M, x[:, 0] @ X)
    assert_close(M.rmatvec(x[:, 0]), X.T @ x[:, 0])
    assert M.nbytes <= 2 * 8 * height * (len(X) + k) * k


@sizes
@pytest.mark.parametrize(("first", "second"), list(itertools.product(KINDS, repeat=2)))
def test_sums_and_products_have_the_tightest_kind(first, second, height, k):
    L, R = (
        DyadicMatrix.random(first, height, k, rng=0),
        DyadicMatrix.random(second, height, k, rng=1),
    )
    assert (L + R).kind == (first if first == second else "general")
    assert_close((L - R).toarray(), L.toarray() - R.toarray())
    reached = pattern(first, 3, 1) @ pattern(second, 3, 1) > 0
    fitting = [kind for kind in KINDS if kind != "symmetric" and pattern(kind, 3, 1)[reached].all()]
    product = L @ R
    assert getattr(product, "kind", None) == next(iter(fitting), None)
    assert_close(product.toarray() if fitting else product, L.toarray() @ R.toarray())


def test_a_smaller_matrix_is_padded_with_the_identity():
    A = gallery.band(11, 2)
    S = DyadicMatrix.from_matrix(A, "symmetric", 3, 2)
    assert np.array_equal(S.toarray(), la.block_diag(A.toarray(), np.eye(3)))
    assert_close(inverse(S)[:11, :11], la.inv(A.toarray()))


@pytest.mark.parametrize(
    ("A", "kind", "message"),
    [
        (np.ones((3, 3)), "general", r"A\[2, 0\] lies outside"),
        (pattern("horizontal", 2, 1), "vertical", "outside the vertical"),
        (pattern("vertical", 2, 1), "symmetric", "not symmetric"),
        (np.eye(4), "general", "4 rows"),
        (np.diag([1, np.nan, 1]), "vertical", "finite"),
        (np.eye(3) * 1j, "general", "real"),
        (np.eye(3), "upper", "kind must be"),
    ],
)
def test_refusals(A, kind, message):
    with pytest.raises((ValueError, TypeError), match=message):
        DyadicMatrix.from_matrix(A, kind, 2, 1)


@sizes
@pytest.mark.parametrize("family", [gallery.dyadic, gallery.block_tridiagonal])
def test_algorithm_1_and_the_solver_give_the_same_p(family, height, k):
    A = family(height, k)
    S, identity = DyadicMatrix.from_matrix(A, "symmetric", height, k), np.eye(A.shape[0])
    P, F = orthogonalize(S), DyadicFactor(S)
    assert (P.kind, gram_root(S).kind, F.tree.height) == ("vertical", "vertical", height)
    assert_close((P.T @ S @ P).toarray(), identity)
    assert_close(P.toarray(), F.P.tocsc().toarray())
    assert_close(P.toarray(), orthogonalize(S, method="general").toarray())
    assert_close(gram_root(S, P).toarray(), F.R.tocsc().toarray())
    assert_close(inverse(S), la.inv(A.toarray()))
    assert_close(S @ cg(S, identity[0], M=F.inv_operator)[0], identity[0])


def test_the_tridiagonal_variant_is_chosen_exactly_when_it_applies(monkeypatch):
    A = gallery.block_tridiagonal(4, 2).tolil()
    monkeypatch.setattr(_orthogonalize, "_project", None)
    orthogonalize(DyadicMatrix.from_matrix(A, "symmetric", 4, 2))
    monkeypatch.undo()
    for row, col in ((14, 11), (14, 18), (6, 0)):
        B = A.copy()
        B[row, col] = B[col, row] = 1e-3
        assert_close(inverse(DyadicMatrix.from_matrix(B, "general", 4, 2)), la.inv(B.toarray()))


def test_the_callers_g():
    S = DyadicMatrix.random("symmetric", 4, 3, rng=0)
    P = orthogonalize(S, lambda block: la.inv(la.sqrtm(block)))
    assert_close(P.toarray()[:3, :3], P.toarray()[:3, :3].T)
    assert_close((P.T @ S @ P).toarray(), np.eye(45))
    assert_close((gram_root(S, P) @ P).toarray(), np.eye(45))
    with pytest.raises(ValueError, match="must return"):
        orthogonalize(S, la.inv)


def test_not_positive_definite():
    A = gallery.dyadic(3, 2).tolil()
    A[11, 11] = -1
    with pytest.raises(NotPositiveDefiniteError) as caught:
        orthogonalize(DyadicMatrix.from_matrix(A, "symmetric", 3, 2))
    assert caught.value.row == 11


@pytest.mark.parametrize("seed", range(8))
def test_a_singular_matrix_is_not_silent(seed):
    A = gallery.dyadic(4, 3, rng=seed)
    laplacian = A - sp.diags_array(A.sum(axis=1))
    with pytest.raises((NotPositiveDefiniteError, la.LinAlgWarning)):
        orthogonalize(DyadicMatrix.from_matrix(laplacian, "symmetric", 4, 3))


def test_a_pickle_does_not_depend_on_the_release_of_scipy():
    M = DyadicMatrix.random("general", 2, 2, rng=0)
    assert b"scipy." not in pickle.dumps(M)
    for scipys_own in ({}, {"ndim": 2, "_xp": np.empty(0)}):  # as 1.17 and 1.18 stored them
        clone = object.__new__(DyadicMatrix)
        clone.__setstate__(M.__getstate__() | {"shape": (6, 6), "dtype": M.dtype} | scipys_own)
        assert_close(clone @ np.eye(6), M.toarray())

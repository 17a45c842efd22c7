import numpy as np
import pytest
import scipy.sparse as sp
from support import assert_close, dense, with_values

from scipy_dyadic import DyadicFactor, NotPositiveDefiniteError, analyze, gallery

A = gallery.grid(9, 8)
IDENTITY = sp.eye_array(72, format="csc")
W = 4 * IDENTITY - A
b = np.arange(72.0)


@pytest.mark.parametrize("form", ["csc", "csr", "coo", "lil", "dok", "dia", "bsr", "dense"])
@pytest.mark.parametrize("part", [2 * A, IDENTITY - 0.0 * W, with_values(sp.tril(A, 1), complex)])
def test_any_part_of_the_pattern_in_any_format(layout, form, part):
    given = part.toarray() if form == "dense" else part.asformat(form)
    expected, F = np.linalg.solve(dense(part), b), DyadicFactor(A)
    assert_close(F.plan.factor(given).solve(b), expected)
    assert_close(F.refactor(given).solve(b), expected)
    assert_close(A @ F.solve(b), b)
    assert F.refactor(given, inplace=True) is F
    assert_close(F.solve(b), expected)
    assert_close(A @ F.refactor(A).solve(b), b)


def test_stored_zeros_count_as_pattern():
    zeros = A.copy()
    zeros.data[:] = 0
    assert_close(A @ analyze(zeros).factor(A).solve(b), b)
    zeros.setdiag(1)
    assert_close(A @ DyadicFactor(zeros).refactor(A).solve(b), b)
    assert_close(DyadicFactor(IDENTITY).refactor(zeros).solve(b), b)


def test_options_carry_over():
    F = analyze(sp.triu(A), triangle="upper", dtype=np.float32).factor(sp.triu(A))
    G = F.refactor(sp.triu(2 * A))
    assert G.dtype == np.float32
    assert_close(G.solve(b), np.linalg.solve(dense(2 * A), b), np.float32)
    assert F.plan.factor(sp.triu(A), dtype=float, workers=1).dtype == float


def test_entry_outside_the_pattern_at_the_same_nnz():
    moved = A.tolil()
    moved[0, 1] = moved[1, 0] = 0
    moved[0, 70] = moved[70, 0] = -1
    assert moved.nnz == A.nnz
    with pytest.raises(ValueError, match=r"entry at \(70, 0\), outside the analysed pattern"):
        DyadicFactor(A).refactor(moved.tocsc())
    with pytest.raises(ValueError, match="has 5 rows, but the analysed pattern has 72"):
        analyze(A).factor(np.eye(5))


@pytest.mark.parametrize(
    ("bad", "error"), [(A - 3 * IDENTITY, NotPositiveDefiniteError), (A @ A, ValueError)]
)
def test_failure(bad, error):
    F = DyadicFactor(A)
    operator = F.inv_operator
    with pytest.raises(error):
        F.refactor(bad)
    assert_close(A @ F.solve(b), b)
    with pytest.raises(error):
        F.refactor(bad, inplace=True)
    for use in (lambda: F(b), F.logdet, F.inv, F.inv_diagonal, F.sample, lambda: operator @ b):
        with pytest.raises(RuntimeError, match="invalid"):
            use()
    assert "invalid" in repr(F)
    F.refactor(2 * A, inplace=True)
    assert_close(2 * A @ (operator @ b), b)

"""Each of our operators against SciPy's own for its dense form, in all that SciPy allows."""

import itertools
import warnings

import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator
from support import assert_close, random_values, with_values

from scipy_dyadic import DyadicFactor, dyadic_preconditioner, gallery
from scipy_dyadic.algebra import DyadicMatrix


def operators():
    for n in (0, 1, 6):
        A = with_values(np.ones((n, n)), complex) if n else np.zeros((0, 0))
        F = DyadicFactor(A)
        yield from (pytest.param(getattr(F, name), id=f"{name} {n}") for name in NAMES)
        for tol in (0, 0.1):
            yield pytest.param(dyadic_preconditioner(A, tol), id=f"preconditioner {n} {tol}")
    yield pytest.param(DyadicFactor(gallery.grid(2, 3)).P, id="real P")
    for kind in ("vertical", "symmetric", "general"):
        yield pytest.param(DyadicMatrix.random(kind, 2, 2, rng=0), id=kind)


NAMES = "inv_operator", "P", "R"
FORMS = [
    lambda M: M,
    lambda M: M.T,
    lambda M: M.H,
    lambda M: 2j * M,
    lambda M: M / 4,
    lambda M: M**2,
    lambda M: M.T + aslinearoperator(np.eye(M.shape[0])) @ M,
]
CALLS = [
    *(
        lambda M, x, name=name: getattr(M, name)(x)
        for name in ("matvec", "rmatvec", "matmat", "rmatmat", "dot", "rdot", "__call__")
    ),
    lambda M, x: M @ x,
    lambda M, x: x @ M,
    lambda M, x: M * x,
]


def operands(n):
    shapes = (n,), (n, 1), (1, n), (n, n), (n, 4), (4, n), (n, 0), (0, n)
    for shape in (*shapes, (n, n, n), (2, n, 3), (2, 3, n), (2, n, 1), (2, 1, n, 3), (0, n, 2)):
        yield random_values(shape, complex)
    yield random_values((n, n)).tolist()
    yield np.asmatrix(random_values((n, 1)))
    yield sp.csr_array(random_values((n, n)))


@pytest.mark.parametrize("operator", [*operators()])
def test_operators_agree_with_scipys(operator):
    n, compared = operator.shape[0], 0
    reference = aslinearoperator(operator.matmat(np.eye(n)))
    with warnings.catch_warnings():
        for category in (FutureWarning, PendingDeprecationWarning):  # of columns, and np.matrix
            warnings.simplefilter("ignore", category)
        for form, call, x in itertools.product(FORMS, CALLS, operands(n)):
            try:
                expected = call(form(reference), x)
            except (ValueError, TypeError, AttributeError, IndexError):
                continue  # this SciPy does not allow it
            if isinstance(expected, np.ndarray) and expected.dtype != object:
                assert_close(call(form(operator), x), expected)
                compared += 1
    assert compared > 100


def test_only_a_number_divides_a_dyadic_matrix():
    with pytest.raises(ValueError, match="scalar"):
        DyadicMatrix.constant("vertical", 2, 1) / np.ones(3)

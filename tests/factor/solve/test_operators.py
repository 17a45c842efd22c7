import numpy as np
import pytest
import scipy.sparse.linalg as sla
from support import DTYPES, assert_close, dense, random_values, with_values

from scipy_dyadic import DyadicFactor, gallery


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.parametrize("name", ["inv_operator", "P", "R"])
def test_operators_are_complete(layout, dtype, name):
    A = with_values(gallery.grid(7, 9), dtype)
    operator = getattr(DyadicFactor(A, leaf_size=6), name)
    M = np.linalg.inv(dense(A)) if name == "inv_operator" else dense(operator.tocsc())
    assert isinstance(operator, sla.LinearOperator)
    assert (operator.shape, operator.dtype) == (A.shape, dtype)
    forms = (operator, M), (operator.T, M.T), (operator.H, M.conj().T), (operator.H.T, M.conj())
    for form, expected in forms:
        for shape in (63, (63, 1), (63, 4)):
            x = random_values(shape, complex)
            assert_close(form @ x, expected @ x, dtype)
            assert_close(form @ x.real, expected @ x.real, dtype)
        assert_close(form.rmatvec(x[:, 0]), expected.conj().T @ x[:, 0], dtype)
        assert_close(form.rmatmat(x), expected.conj().T @ x, dtype)
        if name != "inv_operator":
            assert_close(form.tocsc().toarray(), expected, dtype)


@pytest.mark.parametrize("solver", [sla.cg, sla.minres, sla.gmres, sla.bicgstab])
def test_as_preconditioner(solver):
    A, b = gallery.grid(40, 40), random_values(1600)
    x, info = solver(A, b, M=DyadicFactor(A).inv_operator, rtol=1e-10, maxiter=2)
    assert info == 0
    np.testing.assert_allclose(A @ x, b, atol=1e-9)


def test_in_eigensolvers():
    A = gallery.grid(20, 31)
    M, exact = DyadicFactor(A).inv_operator, np.linalg.eigvalsh(A.toarray())[:3]
    values = sla.eigsh(A, 3, sigma=0, OPinv=M, v0=random_values(620))[0]
    np.testing.assert_allclose(np.sort(values), exact)
    values = sla.lobpcg(A, random_values((620, 3)), M=M, largest=False, tol=1e-6, maxiter=40)[0]
    np.testing.assert_allclose(np.sort(values), exact)

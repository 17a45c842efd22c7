"""One build serves a BLAS with integers of either width."""

import ctypes

import numpy as np
import pytest
import scipy.linalg as la
from support import DTYPES, assert_close, dense, random_values, with_values
from threadpoolctl import threadpool_info

from scipy_dyadic import DyadicFactor, NotPositiveDefiniteError, gallery
from scipy_dyadic._dense import _blas, _kernels

SCIPYS = la.cython_blas.__pyx_capi__ | la.cython_lapack.__pyx_capi__
ROUTINES = [name for name in SCIPYS if name[1:] in ("gemm", "syrk", "herk", "potrf", "trsm")]
capsule = ctypes.PYFUNCTYPE(ctypes.py_object, ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p)(
    ("PyCapsule_New", ctypes.pythonapi)
)


@pytest.fixture
def wide_blas():
    """The OpenBLAS in NumPy's wheels has 64-bit integers, and stands in for such a SciPy's."""
    paths = [info["filepath"] for info in threadpool_info() if "openblas64_" in info["filepath"]]
    if not paths:
        pytest.skip("this NumPy brings no OpenBLAS with 64-bit integers")
    library = ctypes.CDLL(paths[0])
    prefix = "scipy_" if hasattr(library, "scipy_dgemm_64_") else ""
    signature = b"void (char *, int64_t *, double *, int64_t *, int64_t *)"
    _blas.link({name: capsule(library[f"{prefix}{name}_64_"], signature, 0) for name in ROUTINES})
    _kernels.force("portable", blas_volume=0)
    yield
    _blas.link(SCIPYS)
    _kernels.force()


@pytest.mark.parametrize("dtype", DTYPES)
def test_a_blas_with_64_bit_integers(wide_blas, dtype):
    A, B = with_values(gallery.dyadic(3, 40), dtype), random_values((280, 9), dtype)
    F = DyadicFactor(A)
    assert_close(F.solve(B), la.solve(dense(A), B), dtype)
    assert_close(F.inv_diagonal(), la.inv(dense(A)).diagonal().real, dtype)
    with pytest.raises(NotPositiveDefiniteError) as caught:
        F.refactor(A, shift=-1e4 * (np.arange(280) == 150))
    assert caught.value.row == 150


def test_integers_of_an_unknown_type_are_refused():
    signature = b"void (char *, short *, double *, short *, short *)"
    with pytest.raises(ImportError, match=r"unknown type: .*short"):
        _blas.link(SCIPYS | {"dpotrf": capsule(1, signature, 0)})

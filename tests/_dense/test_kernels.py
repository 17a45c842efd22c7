"""Each set of kernels that this processor runs, against dense LAPACK."""

import re
from pathlib import Path

import numpy as np
import pytest
import scipy.linalg as la
import scipy.sparse as sp
from support import (
    DTYPES,
    ROOT,
    assert_close,
    dense,
    random_values,
    run_python,
    with_values,
)

from scipy_dyadic import DyadicFactor, gallery


@pytest.mark.parametrize("dtype", DTYPES)
def test_every_kernel_on_every_layout(layout, kernels, dtype):
    A = with_values(sp.kron(gallery.grid(5, 5, 6), np.ones((3, 3))), dtype)
    F, inverse = DyadicFactor(A, leaf_size=40, workers=2), la.inv(dense(A))
    for columns in (1, 2, 5, 8, 17, 27, 33, 70):
        b = random_values((len(inverse), columns), dtype)
        assert_close(F.solve(b), inverse @ b, dtype)
    assert_close(F.selected_inv().toarray(), inverse * (A.toarray() != 0), dtype)
    assert_close(F.inv_entries(np.arange(40), 449), inverse[:40, 449], dtype)


@pytest.mark.parametrize("dtype", DTYPES)
@pytest.mark.heavy
def test_fronts_wider_than_a_panel(kernels, dtype):
    pattern = sp.block_diag([np.ones((300, 300))] * 2 + [np.ones((600, 600))], format="lil")
    pattern[:300, 600::2] = pattern[300:600, 700:] = 1
    A = with_values(pattern, dtype)
    F, inverse = DyadicFactor(A, ordering="natural"), la.inv(dense(A))
    b = random_values((1200, 3), dtype)
    assert_close(F.solve(b), inverse @ b, dtype)
    assert_close(F.solve(b[:, 0]), inverse @ b[:, 0], dtype)
    assert_close(F.inv_diagonal(), inverse.diagonal().real, dtype)


@pytest.mark.heavy
def test_the_kernels_translate_for_a_blas_with_64_bit_integers(tmp_path):
    pytest.importorskip("Cython")
    typedef = "from libc.stdint cimport int64_t\nctypedef int64_t blas_int\nctypedef float s"
    (tmp_path / "scipy/linalg").mkdir(parents=True)
    for name in ("cython_blas.pxd", "cython_lapack.pxd"):
        declared = re.sub("ctypedef .* blas_int", "", Path(la.__file__).with_name(name).read_text())
        wide = re.sub(r"\b(blas_)?int \*", "blas_int *", declared)
        (tmp_path / "scipy/linalg" / name).write_text(wide.replace("ctypedef float s", typedef))
    for package in ("scipy", "scipy/linalg"):
        (tmp_path / package / "__init__.pxd").touch()
    source, result = ROOT / "scipy_dyadic/_dense/_kernels.pyx", tmp_path / "kernels.c"
    run_python(
        "import runpy; runpy.run_module('cython', run_name='__main__')",
        "-3",
        "-I",
        tmp_path,
        source,
        "-o",
        result,
    )
    assert "cython_blas_blas_int *" in result.read_text()

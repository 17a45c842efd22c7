"""Choose the micro-kernels for this processor, and reach BLAS and LAPACK in all four dtypes."""

cimport numpy as cnp
cimport scipy.linalg.cython_blas as blas
cimport scipy.linalg.cython_lapack as lapack
from cpython.pycapsule cimport PyCapsule_GetPointer
from cython cimport floating
from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from .._runtime._arrays cimport COMPLEX64, FLOAT32, FLOAT64, Precision, precision_of, scalar

from importlib import import_module

cnp.import_array()


cdef extern from "micro.h" nogil:
    enum: PORTABLE
    int widest_supported()

# SciPy's BLAS takes 32-bit or 64-bit integers, and names that type only since 1.18. So it is
# deduced from the function that is called.
ctypedef fused blas_int:
    int
    int64_t

PANEL_LIMIT = MAX_WIDTH
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[:widest_supported() - PORTABLE + 1]

# BLAS first copies its operands, which pays only for large products; but it pays sooner against
# the portable kernels.
cdef double BLAS_VOLUME_WIDE = 1e6, BLAS_VOLUME_PORTABLE = 4e3

cdef const Kernels** table  # by precision
cdef double least_blas_volume


def force(instruction_set=None, blas_volume=None):
    """Override the choice of kernels, for tests. No arguments restore it."""
    global table, least_blas_volume
    name = instruction_set or INSTRUCTION_SETS[len(INSTRUCTION_SETS) - 1]
    is_wide = INSTRUCTION_SETS.index(name) > 0
    capsule = import_module(f"scipy_dyadic._dense.sets._{name}").table
    table = <const Kernels**>PyCapsule_GetPointer(capsule, NULL)
    if blas_volume is None:
        blas_volume = BLAS_VOLUME_WIDE if is_wide else BLAS_VOLUME_PORTABLE
    least_blas_volume = blas_volume


force()


def blas_from(values):
    """The least products that a factorization and a solve in this dtype leave to BLAS."""
    cdef Dense dense = dense_for(precision_of(values))
    return dense.blas_volume if dense.own.update_large == NULL else INFINITY, dense.blas_volume


cdef Dense dense_for(Precision precision) noexcept:
    return Dense(table[<int>precision], precision, least_blas_volume)


cdef void gemm(
    const Dense* dense, int m, int n, int k, Block A, Block B, double keep, Block C
) noexcept nogil:
    """C = keep C - A B, where C is m by n."""
    if dense.precision == FLOAT32:
        call_gemm(blas.sgemm, <float*>C.data, m, n, k, A, B, keep, C.step)
    elif dense.precision == FLOAT64:
        call_gemm(blas.dgemm, <double*>C.data, m, n, k, A, B, keep, C.step)
    elif dense.precision == COMPLEX64:
        call_gemm(blas.cgemm, <float complex*>C.data, m, n, k, A, B, keep, C.step)
    else:
        call_gemm(blas.zgemm, <double complex*>C.data, m, n, k, A, B, keep, C.step)


cdef inline void call_gemm(
    void (*f)(char*, char*, blas_int*, blas_int*, blas_int*, scalar*, scalar*, blas_int*, scalar*,
              blas_int*, scalar*, scalar*, blas_int*) noexcept nogil,
    scalar* C, int m, int n, int k, Block A, Block B, double keep, int step,
) noexcept nogil:
    cdef blas_int M = m, N = n, K = k, a_step = A.step, b_step = B.step, c_step = step
    cdef scalar alpha = -1, beta = <scalar>keep
    f(&A.form, &B.form, &M, &N, &K, &alpha, <scalar*>A.data, &a_step, <scalar*>B.data, &b_step,
      &beta, C, &c_step)


cdef void herk(const Dense* dense, int n, int k, Block A, double keep, Block C) noexcept nogil:
    """C = keep C - A A^H, in the lower triangle of the n by n block C."""
    if dense.precision == FLOAT32:
        call_herk(blas.ssyrk, <float*>C.data, n, k, A, <float>keep, C.step)
    elif dense.precision == FLOAT64:
        call_herk(blas.dsyrk, <double*>C.data, n, k, A, keep, C.step)
    elif dense.precision == COMPLEX64:
        call_herk(blas.cherk, <float complex*>C.data, n, k, A, <float>keep, C.step)
    else:
        call_herk(blas.zherk, <double complex*>C.data, n, k, A, keep, C.step)


cdef inline void call_herk(
    void (*f)(char*, char*, blas_int*, blas_int*, floating*, scalar*, blas_int*, floating*, scalar*,
              blas_int*) noexcept nogil,
    scalar* C, int n, int k, Block A, floating keep, int step,
) noexcept nogil:
    cdef blas_int N = n, K = k, a_step = A.step, c_step = step
    cdef floating alpha = -1
    f("L", "N", &N, &K, &alpha, <scalar*>A.data, &a_step, &keep, C, &c_step)


cdef int potrf(const Dense* dense, int n, Block D) noexcept nogil:
    """Factor the n by n block D. Returns the first failed pivot, or -1; but NaN may pass."""
    if dense.precision == FLOAT32:
        return call_potrf(lapack.spotrf, <float*>D.data, n, D.step)
    if dense.precision == FLOAT64:
        return call_potrf(lapack.dpotrf, <double*>D.data, n, D.step)
    if dense.precision == COMPLEX64:
        return call_potrf(lapack.cpotrf, <float complex*>D.data, n, D.step)
    return call_potrf(lapack.zpotrf, <double complex*>D.data, n, D.step)


cdef inline int call_potrf(
    void (*f)(char*, blas_int*, scalar*, blas_int*, blas_int*) noexcept nogil,
    scalar* D, int n, int step,
) noexcept nogil:
    cdef blas_int N = n, d_step = step, info = 0
    f("L", &N, D, &d_step, &info)
    return info - 1


cdef void trsm(const Dense* dense, int m, int n, Block D, Block B) noexcept nogil:
    """B = B D^-H, where B is m by n and D is lower triangular."""
    if dense.precision == FLOAT32:
        call_trsm(blas.strsm, <float*>B.data, m, n, D, B.step)
    elif dense.precision == FLOAT64:
        call_trsm(blas.dtrsm, <double*>B.data, m, n, D, B.step)
    elif dense.precision == COMPLEX64:
        call_trsm(blas.ctrsm, <float complex*>B.data, m, n, D, B.step)
    else:
        call_trsm(blas.ztrsm, <double complex*>B.data, m, n, D, B.step)


cdef inline void call_trsm(
    void (*f)(char*, char*, char*, char*, blas_int*, blas_int*, scalar*, scalar*, blas_int*,
              scalar*, blas_int*) noexcept nogil,
    scalar* B, int m, int n, Block D, int step,
) noexcept nogil:
    cdef blas_int M = m, N = n, d_step = D.step, b_step = step
    cdef scalar one = 1
    f("R", "L", "C", "N", &M, &N, &one, <scalar*>D.data, &d_step, B, &b_step)

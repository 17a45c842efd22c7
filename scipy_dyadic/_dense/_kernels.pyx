# distutils: define_macros = DYADIC_MICRO_IMPLEMENTATION=1
"""Choose the micro-kernels for this processor, and reach BLAS in any of the four dtypes."""

cimport scipy.linalg.cython_blas as blas

from .._runtime._arrays cimport COMPLEX64, FLOAT32, FLOAT64, Precision, complex64, complex128


cdef extern from "micro.h" nogil:
    enum: PORTABLE
    const Kernels* KERNELS[3][4]
    int widest_isa()

PANEL_LIMIT = MAX_WIDTH
INSTRUCTION_SETS = ("portable", "avx2", "avx512")[:widest_isa() + 1]

# BLAS first copies its operands, which pays only for large products; but it pays sooner against
# the portable kernels.
cdef double BLAS_VOLUME_SIMD = 1e6, BLAS_VOLUME_PORTABLE = 4e3

cdef int isa = widest_isa()
cdef double forced_volume = -1


def force(instruction_set=None, blas_volume=None):
    """Override the choice of kernels, for tests. No arguments restore it."""
    global isa, forced_volume
    isa = INSTRUCTION_SETS.index(instruction_set or INSTRUCTION_SETS[widest_isa()])
    forced_volume = -1 if blas_volume is None else blas_volume


cdef Dense dense_for(Precision precision) noexcept:
    cdef bint simd = isa != PORTABLE and precision <= FLOAT64
    cdef double volume = BLAS_VOLUME_SIMD if simd else BLAS_VOLUME_PORTABLE
    return Dense(KERNELS[isa][<int>precision], precision,
                 volume if forced_volume < 0 else forced_volume)


cdef void gemm(
    const Dense* dense, int m, int n, int k, Block A, Block B, double keep, Block C
) noexcept nogil:
    """C = keep C - A B, where C is m by n."""
    cdef float[4] s = [-1, 0, <float>keep, 0]
    cdef double[4] d = [-1, 0, keep, 0]
    if dense.precision == FLOAT32:
        blas.sgemm(&A.form, &B.form, &m, &n, &k, s, <float*>A.data, &A.step,
                   <float*>B.data, &B.step, s + 2, <float*>C.data, &C.step)
    elif dense.precision == FLOAT64:
        blas.dgemm(&A.form, &B.form, &m, &n, &k, d, <double*>A.data, &A.step,
                   <double*>B.data, &B.step, d + 2, <double*>C.data, &C.step)
    elif dense.precision == COMPLEX64:
        blas.cgemm(&A.form, &B.form, &m, &n, &k, <complex64*>s, <complex64*>A.data, &A.step,
                   <complex64*>B.data, &B.step, <complex64*>s + 1, <complex64*>C.data, &C.step)
    else:
        blas.zgemm(&A.form, &B.form, &m, &n, &k, <complex128*>d, <complex128*>A.data, &A.step,
                   <complex128*>B.data, &B.step, <complex128*>d + 1, <complex128*>C.data, &C.step)


cdef void herk(const Dense* dense, int n, int k, Block A, double keep, Block C) noexcept nogil:
    """C = keep C - A A^H, in the lower triangle of the n by n block C."""
    cdef float[2] s = [-1, <float>keep]
    cdef double[2] d = [-1, keep]
    if dense.precision == FLOAT32:
        blas.ssyrk("L", "N", &n, &k, s, <float*>A.data, &A.step, s + 1, <float*>C.data, &C.step)
    elif dense.precision == FLOAT64:
        blas.dsyrk("L", "N", &n, &k, d, <double*>A.data, &A.step, d + 1, <double*>C.data, &C.step)
    elif dense.precision == COMPLEX64:
        blas.cherk("L", "N", &n, &k, s, <complex64*>A.data, &A.step,
                   s + 1, <complex64*>C.data, &C.step)
    else:
        blas.zherk("L", "N", &n, &k, d, <complex128*>A.data, &A.step,
                   d + 1, <complex128*>C.data, &C.step)

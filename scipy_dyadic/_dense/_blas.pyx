"""SciPy's BLAS and LAPACK, in all four dtypes.

The routines come from the capsules that `cimport scipy.linalg.cython_blas` would read. Reading them
here spares the build a copy of SciPy, and lets one build serve 32-bit and 64-bit integers alike.
"""

from cpython.pycapsule cimport PyCapsule_GetName, PyCapsule_GetPointer
from libc.stdint cimport int32_t, int64_t

from .._runtime._arrays cimport COMPLEX64, FLOAT32
from ._kernels cimport Dense

from scipy.linalg import cython_blas, cython_lapack


cdef union Argument:  # a number, as a routine reads it from its address
    int32_t narrow
    int64_t wide
    float singles[2]
    double doubles[2]

ctypedef Argument* Number
ctypedef void (*Gemm)(
    char*, char*, Number, Number, Number, Number, void*, Number, void*, Number, Number, void*,
    Number,
) noexcept nogil
ctypedef void (*Herk)(
    char*, char*, Number, Number, Number, void*, Number, Number, void*, Number
) noexcept nogil
ctypedef void (*Potrf)(char*, Number, void*, Number, Number) noexcept nogil
ctypedef void (*Trsm)(
    char*, char*, char*, char*, Number, Number, Number, void*, Number, void*, Number
) noexcept nogil


cdef struct Routines:
    Gemm gemm
    Herk herk
    Potrf potrf
    Trsm trsm


cdef Routines[4] routines  # by precision
cdef bint has_wide_integers


def link(capsules):
    """Use the routines in these capsules, each of which is named by its C signature."""
    global has_wide_integers
    signature = PyCapsule_GetName(capsules["dpotrf"]).decode()
    if not signature.endswith((", int *)", ", int64_t *)")):
        raise ImportError(f"this SciPy's LAPACK has integers of an unknown type: {signature}")
    has_wide_integers = signature.endswith("int64_t *)")
    for precision, letter in enumerate("sdcz"):
        routines[precision] = Routines(
            <Gemm>opened(capsules[f"{letter}gemm"]),
            <Herk>opened(capsules[f"{letter}syrk" if letter in "sd" else f"{letter}herk"]),
            <Potrf>opened(capsules[f"{letter}potrf"]),
            <Trsm>opened(capsules[f"{letter}trsm"]),
        )


cdef void* opened(capsule) except NULL:
    return PyCapsule_GetPointer(capsule, PyCapsule_GetName(capsule))


link(cython_blas.__pyx_capi__ | cython_lapack.__pyx_capi__)


cdef inline Argument integer(int value) noexcept nogil:
    cdef Argument argument
    if has_wide_integers:
        argument.wide = value
    else:
        argument.narrow = value
    return argument


cdef inline Argument weight(const Dense* dense, double value) noexcept nogil:
    """It reads as a real number or as a complex one."""
    cdef Argument argument
    if dense.precision == FLOAT32 or dense.precision == COMPLEX64:
        argument.singles[0], argument.singles[1] = <float>value, 0
    else:
        argument.doubles[0], argument.doubles[1] = value, 0
    return argument


cdef void gemm(
    const Dense* dense, int m, int n, int k, Block A, Block B, double keep, Block C
) noexcept nogil:
    """C = keep C - A B, where C is m by n."""
    cdef Argument M = integer(m), N = integer(n), K = integer(k)
    cdef Argument a_step = integer(A.step), b_step = integer(B.step), c_step = integer(C.step)
    cdef Argument alpha = weight(dense, -1), beta = weight(dense, keep)
    routines[<int>dense.precision].gemm(
        &A.form, &B.form, &M, &N, &K, &alpha, A.data, &a_step, B.data, &b_step, &beta, C.data,
        &c_step,
    )


cdef void herk(const Dense* dense, int n, int k, Block A, double keep, Block C) noexcept nogil:
    """C = keep C - A A^H, in the lower triangle of the n by n block C."""
    cdef Argument N = integer(n), K = integer(k), a_step = integer(A.step), c_step = integer(C.step)
    cdef Argument alpha = weight(dense, -1), beta = weight(dense, keep)
    routines[<int>dense.precision].herk(
        "L", "N", &N, &K, &alpha, A.data, &a_step, &beta, C.data, &c_step
    )


cdef int potrf(const Dense* dense, int n, Block D) noexcept nogil:
    """Factor the n by n block D. Returns the first failed pivot, or -1; but NaN may pass."""
    cdef Argument N = integer(n), step = integer(D.step), info = integer(0)
    routines[<int>dense.precision].potrf("L", &N, D.data, &step, &info)
    return <int>(info.wide if has_wide_integers else info.narrow) - 1


cdef void trsm(const Dense* dense, int m, int n, Block D, Block B) noexcept nogil:
    """B = B D^-H, where B is m by n and D is lower triangular."""
    cdef Argument M = integer(m), N = integer(n), d_step = integer(D.step), b_step = integer(B.step)
    cdef Argument one = weight(dense, 1)
    routines[<int>dense.precision].trsm(
        "R", "L", "C", "N", &M, &N, &one, D.data, &d_step, B.data, &b_step
    )

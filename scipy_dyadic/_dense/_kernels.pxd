# Dense kernels: our own for small blocks (contracts in micro.h), and BLAS for large ones.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t

from .._runtime._arrays cimport Precision


cdef extern from "micro.h" nogil:
    enum: MAX_WIDTH

    ctypedef struct Lines:
        void* data
        ptrdiff_t step
        const int32_t* pick

    ctypedef struct Weights:
        const void* data
        ptrdiff_t out_step
        ptrdiff_t in_step
        int conjugate

    ctypedef struct Slab:
        const void* data
        ptrdiff_t step
        int width
        int count
        const int32_t* rows

    ctypedef struct Kernels:
        void (*subtract)(int, int, int, const Lines*, const Weights*, const Lines*) noexcept nogil
        void (*substitute)(int, int, const Lines*, const Weights*) noexcept nogil
        void (*update)(const Slab*, const void*, int, int, void*, ptrdiff_t) noexcept nogil
        int (*cholesky)(void*, ptrdiff_t, int, int) noexcept nogil
        void (*forward)(const void*, const Slab*, void*, void*) noexcept nogil
        void (*backward)(const void*, const Slab*, void*, const void*) noexcept nogil
        void (*forward_column)(const Slab*, int, void*, void*, ptrdiff_t) noexcept nogil
        void (*backward_column)(const Slab*, int, void*, const void*, ptrdiff_t) noexcept nogil
        void (*update_large)(
            const Slab*, const void*, int, int, void*, ptrdiff_t, void*
        ) noexcept nogil


cdef struct Dense:
    const Kernels* own
    Precision precision
    double blas_volume  # products of at least this many multiplications go to BLAS


cdef struct Block:
    void* data
    int step
    char form  # for an operand: "N" as it is, or "C" for its conjugate transpose


cdef Dense dense_for(Precision precision) noexcept
cdef void gemm(
    const Dense* dense, int m, int n, int k, Block A, Block B, double keep, Block C
) noexcept nogil
cdef void herk(const Dense* dense, int n, int k, Block A, double keep, Block C) noexcept nogil
cdef int potrf(const Dense* dense, int n, Block D) noexcept nogil
cdef void trsm(const Dense* dense, int m, int n, Block D, Block B) noexcept nogil

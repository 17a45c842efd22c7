# Our own dense kernels. Their contracts are in micro.h.

from libc.stddef cimport ptrdiff_t
from libc.stdint cimport int32_t, uint16_t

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

    ctypedef struct Run:
        int32_t count
        uint16_t width
        uint16_t below

    ctypedef struct Cursor:
        const Run* run
        const void* values
        const uint16_t* rows
        void* own

    ctypedef struct Kernels:
        void (*subtract)(int, int, int, const Lines*, const Weights*, const Lines*) noexcept nogil
        void (*update)(const Slab*, const void*, int, int, void*, ptrdiff_t) noexcept nogil
        void (*update_large)(
            const Slab*, const void*, int, int, void*, ptrdiff_t, void*
        ) noexcept nogil
        void (*substitute)(int, int, const Lines*, const Lines*, const void*, int) noexcept nogil
        int (*cholesky)(void*, ptrdiff_t, int, void*) noexcept nogil
        void (*forward)(const void*, const Slab*, void*, void*, void*) noexcept nogil
        void (*backward)(const void*, const Slab*, void*, const void*, void*) noexcept nogil
        void (*forward_runs)(const Cursor*, int, void*, void*) noexcept nogil
        void (*backward_runs)(const Cursor*, int, const void*, void*) noexcept nogil
        void (*forward_column)(const Slab*, int, void*, void*, ptrdiff_t) noexcept nogil
        void (*backward_column)(const Slab*, int, void*, const void*, ptrdiff_t) noexcept nogil


cdef struct Dense:
    const Kernels* own
    Precision precision
    double blas_volume  # products of at least this many multiplications go to BLAS


cdef Dense dense_for(Precision precision) noexcept

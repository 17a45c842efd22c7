"""Apply an incomplete factor: S (L L^H)^-1 S b."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from .._runtime._arrays cimport Compressed, compressed, conj, doubles, ints, scalar, scalars, scaled
from .._runtime._job cimport Job, Worker

cnp.import_array()


cdef class Application(Job):
    """Write the product with each row of `b` into that row of `out`."""

    cdef Compressed L
    cdef const double* reciprocal
    cdef const int32_t* order
    cdef const double* scale
    cdef const void* b
    cdef void* out
    cdef void* x
    cdef object inputs

    def __init__(self, factor, b, out):
        super().__init__(len(b), 1)
        self.inputs = factor, b, out
        self.hold(factor.values)
        self.L, self.reciprocal = compressed(factor.below), doubles(factor.reciprocals)
        self.order, self.scale = ints(factor.order), doubles(factor.scale)
        self.b, self.out = scalars(b, self.precision), scalars(out, self.precision)
        self.x = self.arena.take(b.itemsize * self.L.n)

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Application

include "../_runtime/typed_run.pxi"


cdef int run_task(Application job, Worker* worker, scalar* values) except -1 nogil:
    cdef int32_t n = job.L.n, j
    cdef const int32_t* order = job.order
    cdef const double* scale = job.scale
    cdef const scalar* b = <const scalar*>job.b + <int64_t>n * worker.task
    cdef scalar* out = <scalar*>job.out + <int64_t>n * worker.task
    cdef scalar* x = <scalar*>job.x
    for j in range(n):
        x[j] = scaled(b[order[j]], scale[order[j]])
    sweep(job.L, values, job.reciprocal, x)
    for j in range(n):
        out[order[j]] = scaled(x[j], scale[order[j]])
    return job.spend(worker, 60.0 * job.L.start[n])


cdef void sweep(
    Compressed L, const scalar* values, const double* reciprocal, scalar* x
) noexcept nogil:
    cdef int32_t j
    cdef int64_t p
    cdef scalar value, other
    for j in range(L.n):
        value = x[j] = scaled(x[j], reciprocal[j])
        for p in range(L.start[j], L.start[j + 1]):
            x[L.index[p]] = x[L.index[p]] - values[p] * value
    for j in range(L.n - 1, -1, -1):
        value, other, p = x[j], 0, L.start[j + 1]
        while p > L.start[j] + 1:  # two sums, lest each addition wait for the last
            p -= 2
            other = other - conj(values[p + 1]) * x[L.index[p + 1]]
            value = value - conj(values[p]) * x[L.index[p]]
        if p > L.start[j]:
            other = other - conj(values[p - 1]) * x[L.index[p - 1]]
        x[j] = scaled(value + other, reciprocal[j])

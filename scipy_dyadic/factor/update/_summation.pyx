"""The entries of A + sign C C^H, on a pattern that holds both."""

from libc.stdint cimport int32_t, int64_t

from ..._runtime._arrays cimport (
    Compressed, compressed, conj, doubles, real, scalar, scalars, scaled,
)
from ..._runtime._job cimport Job, Worker


cdef struct Operand:
    Compressed lists
    const void* values


cdef class Summation(Job):
    """Write the values and the diagonal of `total`. Each operand is its lists and their values."""

    cdef Operand A, C, by_row
    cdef Compressed pattern
    cdef double* diagonal
    cdef double sign
    cdef void* column  # by row, and all zero between columns
    cdef object inputs

    def __init__(self, A, C, by_row, double sign, total):
        super().__init__(1, 1)
        self.inputs = A, C, by_row, total
        self.hold(total.values)
        self.A, self.C, self.by_row = self.operand(A), self.operand(C), self.operand(by_row)
        self.pattern, self.diagonal = compressed(total.pattern), doubles(total.diagonal)
        self.sign, self.column = sign, self.arena.zeros(total.values.itemsize * self.pattern.n)

    cdef Operand operand(self, pair) except *:
        return Operand(compressed(pair[0]), scalars(pair[1], self.precision))

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Summation

include "../../_runtime/typed_run.pxi"


cdef int run_task(Summation job, Worker* worker, scalar* total) except -1 nogil:
    cdef scalar* column = <scalar*>job.column
    cdef const scalar* row_of_c = <const scalar*>job.by_row.values
    cdef scalar weight
    cdef int32_t j
    cdef int64_t p, terms
    for j in range(job.pattern.n):
        weight = 1
        terms = add_list(job.A, j, weight, column)
        for p in range(job.by_row.lists.start[j], job.by_row.lists.start[j + 1]):
            weight = scaled(conj(row_of_c[p]), job.sign)
            terms += add_list(job.C, job.by_row.lists.index[p], weight, column)
        job.diagonal[j] = real(column[j])
        for p in range(job.pattern.start[j], job.pattern.start[j + 1]):
            total[p] = column[job.pattern.index[p]]
            column[job.pattern.index[p]] = 0
        job.spend(worker, 30.0 * terms)
    return 0


cdef inline int64_t add_list(Operand M, int32_t k, scalar weight, scalar* column) noexcept nogil:
    cdef const scalar* values = <const scalar*>M.values
    cdef int64_t p
    for p in range(M.lists.start[k], M.lists.start[k + 1]):
        column[M.lists.index[p]] = column[M.lists.index[p]] + weight * values[p]
    return M.lists.start[k + 1] - M.lists.start[k]

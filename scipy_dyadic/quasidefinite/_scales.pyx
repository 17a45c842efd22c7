"""Weights for the rows of a quasi-definite matrix, with which no entry is much above 1.

The larger block must be definite where the smaller does not reach, so its diagonal sets the scale.
Each row of the smaller block then gets the largest term of its Schur complement, if that is above
its own diagonal entry. So the scaled matrix does not depend on the units of the rows.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from .._runtime._arrays cimport (
    Compressed, address, compressed, doubles, new_doubles, scalar, size_of,
)
from .._runtime._job cimport Job, Worker


cdef class Scaling(Job):
    """Find `weights`. A row of zeros gets 0."""

    cdef Compressed K
    cdef const double* diagonal
    cdef const char* is_minor
    cdef double* weight
    cdef readonly object weights
    cdef object inputs

    def __init__(self, matrix, is_minor):
        super().__init__(1, 1)
        self.inputs = matrix, is_minor
        self.hold(matrix.values)
        self.K, self.diagonal = compressed(matrix.pattern), doubles(matrix.diagonal)
        self.is_minor, self.weights = <const char*>address(is_minor, c"b", 1), new_doubles(self.K.n)
        self.weight = doubles(self.weights)

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


cdef class RowSums(Job):
    """Find the sum of the sizes of each row's entries, as they are and times the weights."""

    cdef Compressed K
    cdef const double* weight
    cdef double* total
    cdef double* scaled_total
    cdef readonly object sums, scaled_sums
    cdef object inputs

    def __init__(self, pattern, values, weights):
        super().__init__(1, 1)
        self.inputs = pattern, weights
        self.hold(values)
        self.K, self.weight = compressed(pattern), doubles(weights)
        self.sums, self.scaled_sums = new_doubles(self.K.n), new_doubles(self.K.n)
        self.total, self.scaled_total = doubles(self.sums), doubles(self.scaled_sums)

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Scaling
    RowSums

include "../_runtime/typed_run.pxi"


cdef int run_task(TypedJob job, Worker* worker, scalar* values) except -1 nogil:
    if TypedJob is Scaling:
        find_weights(job, values)
    else:
        add_rows(job, values)
    return 0


cdef void add_rows(RowSums job, const scalar* values) noexcept nogil:
    cdef Compressed K = job.K
    cdef double total, scaled_total
    cdef int64_t i, p
    for i in range(K.n):
        total = scaled_total = 0
        for p in range(K.start[i], K.start[i + 1]):
            total += size_of(values[p])
            scaled_total += size_of(values[p]) * job.weight[K.index[p]]
        job.total[i], job.scaled_total[i] = total, scaled_total


cdef void find_weights(Scaling job, const scalar* values) noexcept nogil:
    cdef Compressed K = job.K
    cdef double* weight = job.weight
    cdef double size
    cdef int32_t j
    for j in range(K.n):
        weight[j] = reciprocal(sqrt(fabs(job.diagonal[j])))
    for j in range(K.n):
        if job.is_minor[j]:
            weight[j] = reciprocal(largest(K, j, values, weight))
    for j in range(K.n):
        if weight[j] == 0 and not job.is_minor[j]:
            weight[j] = reciprocal(largest(K, j, values, weight))
    for j in range(K.n):  # the rows that have no diagonal entry, nor any neighbor with one
        if weight[j] == 0:
            size = largest(K, j, values, weight)
            weight[j] = reciprocal(size if size > 0 else sqrt(largest(K, j, values, NULL)))


cdef inline double reciprocal(double size) noexcept nogil:
    return 1 / size if size > 0 else 0


cdef inline double largest(
    Compressed K, int32_t j, const scalar* values, const double* weight
) noexcept nogil:
    """Of the entries in column j, each times the weight of its row if those are given."""
    cdef double size = 0, entry
    cdef int64_t p
    for p in range(K.start[j], K.start[j + 1]):
        entry = size_of(values[p])
        size = max(size, entry * weight[K.index[p]] if weight else entry)
    return size

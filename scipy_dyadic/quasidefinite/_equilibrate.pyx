"""Symmetric equilibration of a quasi-definite matrix: d with no entry of d K d much above 1.

Here d is a diagonal matrix, found in a fixed number of passes from K's two blocks of signs. The
larger block must be definite on the null space of the coupling, so its rows are scaled to a unit
diagonal. Each row of the smaller block is scaled by its diagonal entry or by the largest term of
its Schur complement, whichever is larger. So d K d does not depend on the units of the rows,
except in those that have no diagonal entry, nor a neighbor with one.
"""

from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t

from .._runtime._arrays cimport (
    Compressed, address, compressed, doubles, new_doubles, scalar, size_of,
)
from .._runtime._job cimport Job, Worker


cdef class Equilibration(Job):
    """Find `equilibration`, the diagonal of d. A row of zeros gets 0."""

    cdef Compressed K
    cdef const double* diagonal
    cdef const char* in_smaller_block
    cdef double* d
    cdef readonly object equilibration
    cdef object inputs

    def __init__(self, matrix, in_smaller_block):
        super().__init__(1, 1)
        self.inputs = matrix, in_smaller_block
        self.set_main_array(matrix.values)
        self.K, self.diagonal = compressed(matrix.pattern), doubles(matrix.diagonal)
        self.in_smaller_block = <const char*>address(in_smaller_block, c"b", 1)
        self.equilibration = new_doubles(self.K.n)
        self.d = doubles(self.equilibration)

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


cdef class RowSums(Job):
    """Find `sums`, the row sums of |K|, and `scaled_sums`, those of |K| d."""

    cdef Compressed K
    cdef const double* d
    cdef double* total
    cdef double* scaled_total
    cdef readonly object sums, scaled_sums
    cdef object inputs

    def __init__(self, pattern, values, equilibration):
        super().__init__(1, 1)
        self.inputs = pattern, equilibration
        self.set_main_array(values)
        self.K, self.d = compressed(pattern), doubles(equilibration)
        self.sums, self.scaled_sums = new_doubles(self.K.n), new_doubles(self.K.n)
        self.total, self.scaled_total = doubles(self.sums), doubles(self.scaled_sums)

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Equilibration
    RowSums

include "../_runtime/typed_run.pxi"


cdef int run_task(TypedJob job, Worker* worker, scalar* values) except -1 nogil:
    if TypedJob is Equilibration:
        equilibrate(job, values)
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
            scaled_total += size_of(values[p]) * job.d[K.index[p]]
        job.total[i], job.scaled_total[i] = total, scaled_total


cdef void equilibrate(Equilibration job, const scalar* values) noexcept nogil:
    cdef Compressed K = job.K
    cdef double* d = job.d
    cdef double size
    cdef int32_t j
    for j in range(K.n):
        d[j] = reciprocal(sqrt(fabs(job.diagonal[j])))
    for j in range(K.n):
        if job.in_smaller_block[j]:
            d[j] = reciprocal(largest(K, j, values, d))
    for j in range(K.n):  # the rows of the larger block that have no diagonal entry
        if d[j] == 0 and not job.in_smaller_block[j]:
            d[j] = reciprocal(largest(K, j, values, d))
    for j in range(K.n):  # the rows that have no diagonal entry, nor any neighbor with one
        if d[j] == 0:
            size = largest(K, j, values, d)
            d[j] = reciprocal(size if size > 0 else sqrt(largest(K, j, values, NULL)))


cdef inline double reciprocal(double size) noexcept nogil:
    return 1 / size if size > 0 else 0


cdef inline double largest(
    Compressed K, int32_t j, const scalar* values, const double* d
) noexcept nogil:
    """The largest entry of column j of d |K|, or of |K| if d is NULL."""
    cdef double size = 0, entry
    cdef int64_t p
    for p in range(K.start[j], K.start[j + 1]):
        entry = size_of(values[p])
        size = max(size, entry * d[K.index[p]] if d else entry)
    return size

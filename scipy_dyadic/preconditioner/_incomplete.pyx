"""Incomplete Cholesky by threshold, on the matrix scaled to a unit diagonal.

An entry e that is dropped between rows i and j can be made up for by adding |e| sqrt(d_i / d_j) and
|e| sqrt(d_j / d_i) to their diagonal entries d_i and d_j. That changes the matrix by a positive
semidefinite term, so with full compensation no pivot can fail (Ajiz and Jennings).
"""

cimport cython
cimport numpy as cnp
from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort

from .._runtime._arena cimport Arena
from .._runtime._arrays cimport (
    Compressed, compressed, conj, doubles, ints, longs, prefetch, scalar, scalars,
    scaled, squared,
)
from .._runtime._job cimport Job, Worker

import numpy as np

cnp.import_array()


cdef struct Entry:
    float size
    int32_t row


cdef struct Cursor:
    # A finished column waits in the list of the row that it will update next.
    int64_t at
    int32_t left  # entries from `at` on
    int32_t next


cdef struct Work:
    Compressed A
    const void* entries
    const int32_t* order
    const int32_t* position
    const double* scale  # by the caller's row
    double tolerance
    double compensation
    double entries_per_column  # that the factor may have so far, on average
    int64_t* start
    int32_t* rows
    void* values
    int64_t capacity
    double* diagonal  # as updated so far; then the reciprocal of the pivot
    void* sums  # the current column, by row
    int32_t* stamp  # the latest column that had each row
    int32_t* found
    Entry* kept
    int32_t* waiting
    Cursor* cursors
    int32_t failed  # the position of a pivot that was not positive, or -1


@cython.final
cdef class Incomplete(Job):
    """Find L with L L^H near S A S, as columns below the diagonal in elimination order.

    If `failed` is a position, the pivot there was not positive, and the rest is meaningless.
    """

    cdef Work work
    cdef double most_entries
    cdef object reserve, inputs
    cdef readonly object indptr, indices, values, reciprocals

    def __init__(
        self, matrix, order, position, scale, double tolerance, double compensation, double shift,
        double most_entries, reserve,
    ):
        """`reserve` is told the entries about to be added, and may raise MemoryError."""
        super().__init__(1, 1)
        cdef Arena arena = self.arena
        cdef int32_t n = len(order)
        self.inputs = matrix, order, position, scale
        self.hold(matrix.values)
        self.most_entries, self.reserve = most_entries, reserve
        self.indptr, self.reciprocals = np.zeros(n + 1, np.int64), np.full(n, 1 + shift)
        self.indices, self.values = np.empty(0, np.int32), np.empty(0, matrix.values.dtype)
        self.work = Work(
            compressed(matrix.pattern), self.data, ints(order), ints(position), doubles(scale),
            tolerance, compensation, most_entries / max(n, 1),
            longs(self.indptr), NULL, NULL, 0, doubles(self.reciprocals),
            arena.zeros(matrix.values.itemsize * n), arena.filled(n, -1), arena.ints(n + 1),
            <Entry*>arena.take(sizeof(Entry) * <int64_t>n), arena.filled(n, -1),
            <Cursor*>arena.take(sizeof(Cursor) * <int64_t>n), -1,
        )

    @property
    def failed(self):
        return None if self.work.failed < 0 else self.work.failed

    cdef int grow(self) except -1 with gil:
        wanted = max(1.3 * self.work.capacity, len(self.held))
        capacity = int(min(wanted, self.most_entries)) + self.work.A.n
        self.reserve(capacity - self.work.capacity)
        return self.resize(capacity)

    cdef int resize(self, int64_t capacity) except -1 with gil:
        self.indices.resize(capacity, refcheck=False)
        self.values.resize(capacity, refcheck=False)
        self.work.rows, self.work.values = ints(self.indices), scalars(self.values, self.precision)
        self.work.capacity = capacity
        return 0

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Incomplete

include "../_runtime/typed_run.pxi"


cdef int run_task(Incomplete job, Worker* worker, scalar* entries) except -1 nogil:
    cdef Work* work = &job.work
    cdef scalar* sums = <scalar*>work.sums
    cdef int32_t j, count
    cdef int64_t terms
    for j in range(work.A.n):
        if work.capacity - work.start[j] < work.A.n - j:
            job.grow()
        terms = 0
        count = gather(work, j, sums, &terms)
        if work.diagonal[j] > 0:
            count = drop(work, j, sums, count)
        if not work.diagonal[j] > 0:
            work.failed = j
        if work.failed >= 0 or not store(work, j, sums, count):
            return 1
        job.spend(worker, 60.0 * terms)
    return job.resize(work.start[work.A.n])


cdef inline int32_t gather(Work* work, int32_t j, scalar* sums, int64_t* terms) noexcept nogil:
    """Sum column j below its diagonal, list its rows in `found`, and return their number."""
    cdef const scalar* entries = <const scalar*>work.entries
    cdef const scalar* values = <const scalar*>work.values
    cdef const int32_t* rows = work.rows
    cdef int32_t* stamp = work.stamp
    cdef int32_t* found = work.found
    cdef int32_t column = work.order[j], count = 0, i, k = work.waiting[j]
    cdef int64_t p
    cdef scalar weight
    cdef Cursor cursor
    for p in range(work.A.start[column], work.A.start[column + 1]):
        i = work.position[work.A.index[p]]
        if i > j:
            sums[i] = scaled(scaled(entries[p], work.scale[column]), work.scale[work.A.index[p]])
            stamp[i], found[count] = j, i
            count += 1
    while k >= 0:
        cursor = work.cursors[k]
        if cursor.next >= 0:
            prefetch(values + work.cursors[cursor.next].at)
            prefetch(rows + work.cursors[cursor.next].at)
        weight = conj(values[cursor.at])
        for p in range(cursor.at + 1, cursor.at + cursor.left):  # no branch to mispredict
            i = found[count] = rows[p]
            count += stamp[i] != j
            stamp[i] = j
            sums[i] = sums[i] - values[p] * weight
        terms[0] += cursor.left
        enlist(work, k, cursor.at + 1, cursor.left - 1)
        k = cursor.next
    return count


cdef inline void enlist(Work* work, int32_t column, int64_t at, int32_t left) noexcept nogil:
    if left > 1:  # the last entry updates only the diagonal, which is done already
        work.cursors[column] = Cursor(at, left, work.waiting[work.rows[at]])
        work.waiting[work.rows[at]] = column


cdef inline int32_t drop(Work* work, int32_t j, scalar* sums, int32_t count) noexcept nogil:
    """Move the rows to keep into `kept`, ascending, and compensate for the others."""
    cdef double pivot = work.diagonal[j], limit = work.tolerance * work.tolerance * pivot
    cdef int32_t k, i, kept = 0
    cdef double size
    for k in range(count):
        i = work.found[k]
        size = squared(sums[i])
        if size > limit * work.diagonal[i]:
            work.kept[kept] = Entry(<float>min(size / pivot / work.diagonal[i], 1e30), i)
            kept += 1
        else:
            compensate(work, j, i, pivot, sums)
    cdef double room = max(0.0, work.entries_per_column * (j + 1) - work.start[j])
    if kept > room:
        qsort(work.kept, kept, sizeof(Entry), larger_first)
        for k in range(<int32_t>room, kept):
            compensate(work, j, work.kept[k].row, pivot, sums)
        kept = <int32_t>room
    sort_rows(work.kept, kept)
    return kept


cdef inline void compensate(
    Work* work, int32_t j, int32_t i, double pivot, scalar* sums
) noexcept nogil:
    cdef double share
    if work.compensation and work.diagonal[i] > 0:
        share = work.compensation * sqrt(squared(sums[i]) / (pivot * work.diagonal[i]))
        work.diagonal[i] += share * work.diagonal[i]
        work.diagonal[j] += share * pivot
    sums[i] = 0


cdef inline bint store(Work* work, int32_t j, scalar* sums, int32_t count) noexcept nogil:
    """Append the column. Returns False, with `failed` set, if it leaves a later pivot negative."""
    cdef scalar* values = <scalar*>work.values
    cdef double reciprocal = 1 / sqrt(work.diagonal[j])
    cdef int64_t at = work.start[j]
    cdef int32_t k, i
    for k in range(count):
        i = work.rows[at + k] = work.kept[k].row
        values[at + k] = scaled(sums[i], reciprocal)
        sums[i] = 0
        work.diagonal[i] -= squared(values[at + k])
        if not work.diagonal[i] > 0:
            work.failed = i
            return False
    work.diagonal[j], work.start[j + 1] = reciprocal, at + count
    enlist(work, j, at, count)
    return True


cdef int larger_first(const void* a, const void* b) noexcept nogil:
    cdef Entry first = (<const Entry*>a)[0], second = (<const Entry*>b)[0]
    if first.size == second.size:
        return first.row - second.row
    return -1 if first.size > second.size else 1


cdef void sort_rows(Entry* entries, int32_t count) noexcept nogil:
    """Shell's sort, which on a few dozen entries is several times quicker than `qsort`."""
    cdef int32_t gap = 1, k, j
    cdef Entry entry
    while gap < count // 6:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            entry, j = entries[k], k
            while j >= gap and entries[j - gap].row > entry.row:
                entries[j] = entries[j - gap]
                j -= gap
            entries[j] = entry
        gap //= 3

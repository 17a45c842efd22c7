"""Left-looking threshold incomplete Cholesky (ICT), on A scaled to a unit diagonal.

An entry e dropped at (i, j) can be offset on the diagonal entries d_i and d_j in two ways.

*Compensation* adds |e| sqrt(d_i / d_j) to d_i, and likewise to d_j. Dropping then changes the
matrix by a positive semidefinite term, so with full compensation no pivot of a positive definite
matrix can fail (Ajiz and Jennings).

*Modification* (MIC) adds e v_j / v_i to d_i, and likewise to d_j. This preserves the product A v
for a smooth (near-null) vector v. A plain incomplete factor barely reduces errors that resemble v
(Gustafsson).
"""

cimport cython
from libc.math cimport fabs, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memmove

from .._runtime._arena cimport Arena
from .._runtime._arrays cimport (
    Compressed, compressed, conj, counting, doubles, ints, new_ints, prefetch, prefetch_column,
    real, scalar, scalars, scaled, squared,
)
from .._runtime._job cimport Job, Worker

import numpy as np

cdef enum:
    AHEAD = 6  # prefetch distance, in columns of A, which are read out of storage order

# A floor on |v_i|^2 as a divisor. The smooth vector's entries are near 1, and a tiny one is noise.
cdef double ROUGH = 1e-6
# The fraction by which L's arrays grow when full, limit permitting: small, as they are most of the
# memory.
cdef double GROWTH = 0.3


cdef struct Entry:
    float size
    int32_t row


cdef struct Cursor:
    # A finished column's next entry. The column is in the linked list of that entry's row.
    int64_t at
    int32_t left  # entries from `at` on
    int32_t next


cdef struct Work:
    # Row indices are local to the front. Columns inherited from descendant blocks come first in L.
    Compressed A
    const void* entries
    const double* scale  # by the caller's row
    const int32_t* order  # the caller's number of each of the block's own rows
    const int32_t* places
    int32_t own
    int32_t front
    int32_t inherited  # columns
    int32_t inner  # rows in no separator: all the block's own if it is a leaf, else 0
    double[2] limits  # the squared drop tolerances, for inner rows and for all others
    double compensation
    double slack  # of the modification, or 0 for none
    double faint  # a column with all |l_ij|^2 < faint * d_i updates only the diagonal
    const void* smooth
    double gain  # what each column adds to the allowance
    double allowance  # entries that the limit on memory has left unused so far
    double parting  # the overhead, in entries, of a column that extends into ancestor blocks
    int32_t* lengths
    int32_t* rows
    void* values
    int64_t size
    int64_t capacity
    double* diagonal  # d_j as updated so far; 1 / l_jj once column j is stored
    void* sums  # the current column, by row
    int32_t* stamp  # the latest column that had each row
    int32_t* found
    int32_t* kept
    Entry* ranked
    int32_t* waiting
    Cursor* cursors
    int32_t failed  # the place of a pivot that was not positive, or -1


@cython.final
cdef class Incomplete(Job):
    """Find one block's columns of L, below the diagonal, with L L^H near S A S.

    If `failed` is a place in the front, that pivot was not positive, and the results are invalid.
    """

    cdef Work work
    cdef object reserve, inputs, sources, lengths, rows, values
    cdef readonly object diagonal
    cdef readonly int32_t finished_columns

    def __init__(self, matrix, scale, order, places, block, front, rule, smooth, reserve):
        """`smooth` is indexed by place in the front, and is read only for MIC.

        `reserve` is called with the number of entries about to be allocated, and may raise
        MemoryError.
        """
        super().__init__(1, 1)
        cdef Arena arena = self.arena
        cdef int32_t own = len(order), n = len(front.change)
        cdef double entry_bytes = 4 + matrix.values.itemsize
        self.inputs, self.reserve = (matrix, scale, order, places, smooth), reserve
        self.set_main_array(matrix.values)
        self.sources, lengths, rows, values = front.columns
        self.lengths = np.concatenate([lengths, new_ints(own)])
        self.rows, self.values = rows.copy(), values.copy()
        self.diagonal = front.change + (1 + rule.guard)
        cdef double[2] limits = rule.tolerances
        limits[0], limits[1] = limits[0] * limits[0], limits[1] * limits[1]
        self.work = Work(
            A=compressed(matrix.pattern), entries=self.data, scale=doubles(scale),
            order=ints(order), places=ints(places), own=own, front=n, inherited=len(lengths),
            inner=own if block.first == block.start else 0, limits=limits,
            compensation=rule.compensation, slack=rule.slack, faint=rule.faint,
            smooth=scalars(smooth, self.precision),
            gain=rule.bytes_per_column / entry_bytes, allowance=front.allowance,
            parting=8 * block.depth / entry_bytes, lengths=ints(self.lengths), rows=ints(self.rows),
            values=scalars(self.values, self.precision), size=len(rows), capacity=len(rows),
            diagonal=doubles(self.diagonal), sums=arena.zeros(matrix.values.itemsize * n),
            stamp=arena.filled(n, -1), found=arena.ints(n + 1),
            kept=arena.ints(n + 1), ranked=<Entry*>arena.take(sizeof(Entry) * <int64_t>n),
            waiting=arena.filled(n, -1),
            cursors=<Cursor*>arena.take(sizeof(Cursor) * len(self.lengths)), failed=-1,
        )

    @property
    def failed(self):
        return None if self.work.failed < 0 else self.work.failed

    @property
    def allowance(self):
        return self.work.allowance

    def split(self, int32_t start):
        """Split the columns into the entries in the block's own rows and in its parent's front.

        `start` is the block's first position. Each half is (sources, lengths, rows, values).
        """
        cdef Work* work = &self.work
        cdef int64_t count = len(self.lengths), moved, itemsize = self.values.itemsize
        lengths = new_ints(count)
        cdef int32_t* outside = ints(lengths)
        with nogil:
            moved = count_outside(work, count, outside)
        parted = np.flatnonzero(lengths)
        positions = np.concatenate([self.sources, start + counting(work.own)])
        rows, values = new_ints(moved), np.empty(moved, self.values.dtype)
        cdef int32_t* far_rows = ints(rows)
        cdef char* far_values = <char*>scalars(values, self.precision)
        if moved:
            with nogil:
                move_outside(work, count, outside, itemsize, far_rows, far_values)
        self.resize(work.size - moved)
        inside = self.sources, self.lengths, self.rows, self.values
        return inside, (positions[parted], lengths[parted], rows, values)

    cdef int grow(self) except -1 with gil:
        cdef Work* work = &self.work
        wanted = max(GROWTH * work.capacity, len(self.main_array) / work.A.n * work.own)
        more = int(min(wanted, work.allowance + work.gain * work.own)) + work.front
        self.reserve(more)
        return self.resize(work.capacity + more)

    cdef int resize(self, int64_t capacity) except -1:
        self.rows.resize(capacity, refcheck=False)
        self.values.resize(capacity, refcheck=False)
        self.work.rows, self.work.values = ints(self.rows), scalars(self.values, self.precision)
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
    cdef int64_t terms = 0
    for j in range(work.inherited):
        enlist(work, j, terms, work.lengths[j])
        terms += work.lengths[j]
    for j in range(work.own):
        if work.capacity - work.size < work.front - j:
            job.grow()
        terms = 20
        count = gather(work, j, sums, &terms)
        if work.diagonal[j] > 0:
            count = drop(work, j, sums, count)
        if not work.diagonal[j] > 0:
            work.failed = j
        if work.failed >= 0 or not store(work, j, sums, count):
            return 1
        job.finished_columns = j + 1
        job.spend(worker, 60.0 * terms)
    return 0


cdef inline int32_t gather(Work* work, int32_t j, scalar* sums, int64_t* terms) noexcept nogil:
    """Accumulate column j in `sums`, list its rows below j in `found`, and return their number."""
    cdef const scalar* entries = <const scalar*>work.entries
    cdef const scalar* values = <const scalar*>work.values
    cdef const int32_t* rows = work.rows
    cdef int32_t* stamp = work.stamp
    cdef int32_t* found = work.found
    cdef int32_t column = work.order[j], count = 0, i, k = work.waiting[j]
    cdef int64_t p
    cdef scalar weight
    cdef Cursor cursor
    prefetch_column(work.A, work.order, j, work.own)
    if j < work.own - AHEAD:
        prefetch(entries + work.A.start[work.order[j + AHEAD]])
    for p in range(work.A.start[column], work.A.start[column + 1]):
        i = work.front + work.places[work.A.index[p]]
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
    """List the retained rows in `kept`, offset the dropped entries, and return the number kept."""
    cdef double pivot = work.diagonal[j]
    cdef int32_t i, kept = 0, dropped = 0
    cdef int32_t* found = work.found
    cdef bint stays
    for i in found[:count]:  # no branch to mispredict
        stays = squared(sums[i]) > work.limits[i >= work.inner] * pivot * work.diagonal[i]
        work.kept[kept] = found[dropped] = i
        kept, dropped = kept + stays, dropped + 1 - stays
    work.allowance += work.gain
    if kept > work.allowance - work.parting:
        kept = keep_largest(work, sums, kept, found + dropped)
    if work.compensation:
        compensate(work, j, sums, count - kept)
    if work.slack:
        modify(work, j, sums, count - kept)
    for i in found[:count - kept]:
        sums[i] = 0
    return kept


cdef int32_t keep_largest(
    Work* work, const scalar* sums, int32_t count, int32_t* dropped
) noexcept nogil:
    """Keep only the largest entries that fit the memory allowance, and return their number."""
    cdef int32_t k, i, kept = <int32_t>max(0.0, work.allowance - work.parting)
    for k in range(count):
        i = work.kept[k]
        work.ranked[k] = Entry(<float>min(squared(sums[i]) / fabs(work.diagonal[i]), 1e30), i)
    qsort(work.ranked, count, sizeof(Entry), larger_first)
    for k in range(kept):
        work.kept[k] = work.ranked[k].row
    for k in range(kept, count):
        dropped[k - kept] = work.ranked[k].row
    return kept


cdef inline void compensate(
    Work* work, int32_t j, const scalar* sums, int32_t dropped
) noexcept nogil:
    cdef double pivot = work.diagonal[j], share
    cdef int32_t i
    for i in work.found[:dropped]:
        if work.diagonal[i] > 0:
            share = work.compensation * sqrt(squared(sums[i]) / (pivot * work.diagonal[i]))
            work.diagonal[i] += share * work.diagonal[i]
            work.diagonal[j] += share * pivot


cdef inline void modify(Work* work, int32_t j, const scalar* sums, int32_t dropped) noexcept nogil:
    cdef const scalar* v = <const scalar*>work.smooth
    cdef double term, total = 0
    cdef int32_t i
    for i in work.found[:dropped]:
        term = real(conj(v[i]) * sums[i] * v[j])
        term += work.slack * fabs(term)
        work.diagonal[i] += term / max(squared(v[i]), ROUGH)
        total += term
    work.diagonal[j] += total / max(squared(v[j]), ROUGH)


cdef inline bint store(Work* work, int32_t j, scalar* sums, int32_t count) noexcept nogil:
    """Append column j to L. Returns False, and sets `failed`, if a later pivot becomes <= 0."""
    cdef scalar* values = <scalar*>work.values
    cdef double reciprocal = 1 / sqrt(work.diagonal[j])
    cdef int64_t at = work.size
    cdef int32_t k, i
    cdef bint matters = False
    sort_rows(work.kept, count, work.rows + at)
    for k in range(count):
        i = work.rows[at + k]
        values[at + k] = scaled(sums[i], reciprocal)
        sums[i] = 0
        work.diagonal[i] -= squared(values[at + k])
        matters |= squared(values[at + k]) >= work.faint * work.diagonal[i]
        if not work.diagonal[i] > 0:
            work.failed = i
            return False
    work.diagonal[j], work.lengths[work.inherited + j], work.size = reciprocal, count, at + count
    work.allowance -= count
    if count and work.rows[at + count - 1] >= work.own:
        work.allowance -= work.parting
    if matters:
        enlist(work, work.inherited + j, at, count)
    return True


cdef int64_t count_outside(const Work* work, int64_t columns, int32_t* outside) noexcept nogil:
    """Count each column's entries below the block's own rows into `outside`; return the total."""
    cdef int64_t k, end = 0, total = 0
    cdef int32_t count
    for k in range(columns):
        end, count = end + work.lengths[k], 0
        while count < work.lengths[k] and work.rows[end - 1 - count] >= work.own:
            count += 1
        outside[k], total = count, total + count
    return total


cdef void move_outside(
    Work* work, int64_t columns, const int32_t* outside, int64_t itemsize, int32_t* far_rows,
    char* far_values,
) noexcept nogil:
    """Move the entries counted in `outside` to the far arrays, and compact the rest in place."""
    cdef char* values = <char*>work.values
    cdef int64_t k, p, start = 0, end = 0, moved = 0, count
    for k in range(columns):
        end += work.lengths[k]
        if not outside[k] and k < columns - 1:
            continue
        work.lengths[k], count = work.lengths[k] - outside[k], end - outside[k] - start
        for p in range(outside[k]):
            far_rows[moved + p] = work.rows[start + count + p] - work.own
        memcpy(far_values + itemsize * moved, values + itemsize * (start + count),
               itemsize * outside[k])
        memmove(work.rows + start - moved, work.rows + start, 4 * count)
        memmove(values + itemsize * (start - moved), values + itemsize * start, itemsize * count)
        start, moved = end, moved + outside[k]


cdef int larger_first(const void* a, const void* b) noexcept nogil:
    cdef Entry first = (<const Entry*>a)[0], second = (<const Entry*>b)[0]
    if first.size == second.size:
        return first.row - second.row
    return -1 if first.size > second.size else 1


cdef inline void sort_rows(const int32_t* rows, int32_t count, int32_t* result) noexcept nogil:
    """Sort distinct rows into `result`, by Shell's sort."""
    cdef int32_t gap = 1, k, j, row
    memcpy(result, rows, 4 * <size_t>count)
    while gap < count // 6:
        gap = 3 * gap + 1
    while gap:
        for k in range(gap, count):
            row, j = result[k], k
            while j >= gap and result[j - gap] > row:
                result[j] = result[j - gap]
                j -= gap
            result[j] = row
        gap //= 3

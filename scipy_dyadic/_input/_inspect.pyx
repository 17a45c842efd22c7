"""One pass over compressed columns that proves them canonical, trusting nothing in them."""

cimport numpy as cnp
from libc.math cimport fabs, hypot, isfinite, sqrt
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp

from .._runtime._arrays cimport (
    Compressed, compressed, conj, doubles, imag, lower_bound, new_doubles, prefetch, real, scalar,
)
from .._runtime._job cimport Job, Worker, shared_read, shared_write

cnp.import_array()

cdef enum:
    FAR_ROWS = 20_000  # columns this far ahead are seldom in cache
    SAMPLES = 256


def index_arrays(A, int64_t n):
    """The `indptr` and `indices` of a CSC or CSR matrix, in the types of a pattern; or None, unless
    they have the shapes that inspection relies on.
    """
    cdef cnp.ndarray indptr = cnp.PyArray_FROM_O(A.indptr), indices = cnp.PyArray_FROM_O(A.indices)
    cdef cnp.ndarray data = cnp.PyArray_FROM_O(A.data)
    if not (indptr.ndim == indices.ndim == data.ndim == 1
            and indptr.shape[0] == n + 1 and indices.shape[0] == data.shape[0]
            and cnp.PyArray_ISSIGNED(indptr) and cnp.PyArray_ISSIGNED(indices)):
        return None
    cdef bint is_narrowed = cnp.PyArray_ITEMSIZE(indices) > 4 and len(indices) > 0
    if is_narrowed and (indices.min() < 0 or indices.max() >= n):
        return None
    cdef int flags = cnp.NPY_ARRAY_CARRAY_RO | cnp.NPY_ARRAY_FORCECAST | cnp.NPY_ARRAY_ENSUREARRAY
    return (cnp.PyArray_FROM_OTF(indptr, cnp.NPY_INT64, flags),
            cnp.PyArray_FROM_OTF(indices, cnp.NPY_INT32, flags))


def are_equal(ours, theirs, int64_t part, int64_t parts):
    """Whether this part of one of a pattern's arrays is the same in an array of unknown kind."""
    if type(theirs) is not cnp.ndarray:
        return False
    cdef cnp.ndarray a = ours, b = theirs
    if not (b.ndim == 1 and b.shape[0] == a.shape[0] and cnp.PyArray_ISCARRAY_RO(b)
            and cnp.PyArray_ISSIGNED(b) and b.itemsize >= 4):
        return False
    if a.itemsize > b.itemsize:
        a, b = b, a
    cdef int64_t start = a.shape[0] * part // parts, stop = a.shape[0] * (part + 1) // parts
    cdef int64_t k, size = a.itemsize, other_size = b.itemsize, differs = 0
    with nogil:
        if size == other_size:
            differs = memcmp(a.data + size * start, b.data + size * start, size * (stop - start))
        else:
            for k in range(start, stop):
                differs |= (<const int32_t*>a.data)[k] ^ (<const int64_t*>b.data)[k]
    return differs == 0


cdef class Inspection(Job):
    """Are the columns sorted, symmetric and with a diagonal; the values finite and Hermitian?

    Each task takes a run of columns, and matches their entries below the diagonal with the mirror
    images. Those of one column come up in order, so a cursor finds them. If the matched entries
    are as many as all those above the diagonal, these are valid too.
    """

    cdef Compressed A
    cdef Compressed known
    cdef readonly int32_t differs  # from the known pattern
    cdef readonly int32_t is_uneven  # whether the values are Hermitian only up to rounding
    cdef double tolerance
    cdef double* pivots
    cdef int32_t* bounds  # of the tasks' columns
    cdef int64_t* cursors
    cdef int64_t* unmatched
    cdef object inputs
    cdef readonly object diagonal

    def __init__(self, pattern, values, double tolerance, int32_t workers, known=None):
        """`values` may be None, to inspect the pattern alone. It is compared with a `known` one."""
        Job.__init__(self, workers, workers)
        self.inputs = pattern, known
        self.A = compressed(pattern)
        self.known = compressed(known or pattern)
        self.differs = known is None or self.known.n != self.A.n
        self.tolerance = tolerance
        if values is not None:
            self.hold(values)
        self.diagonal = new_doubles(self.A.n)
        self.pivots = doubles(self.diagonal)
        self.cursors = self.arena.longs(<int64_t>workers * self.A.n)
        self.unmatched = <int64_t*>self.arena.zeros(8 * workers)
        cdef int32_t j
        cdef bint broken = self.A.start[0] != 0 or self.A.start[self.A.n] != len(pattern.indices)
        for j in range(self.A.n):
            broken |= self.A.start[j] >= self.A.start[j + 1]
        self.bounds = self.arena.filled(workers + 1, self.A.n)
        self.bounds[0] = 0
        if broken:
            self.stop_at(0)
        elif workers > 1 and self.A.n:
            share_out(self.A, self.bounds, workers)

    @property
    def passed(self):
        cdef int64_t total = 0
        cdef int32_t task
        for task in range(self.workers):
            total += self.unmatched[task]
        return self.limit == self.workers and total == 0

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Inspection

include "../_runtime/typed_run.pxi"


cdef int run_task(Inspection job, Worker* worker, scalar* data) except -1 nogil:
    cdef int32_t first = job.bounds[worker.task], last = job.bounds[worker.task + 1]
    if not (shared_read(&job.differs) or same_columns(job.A, job.known, first, last)):
        shared_write(&job.differs, 1)
    if match_run(job, worker.task, first, last, data):
        return 0
    job.stop_at(0)
    return 1


cdef void share_out(Compressed A, int32_t* bounds, int32_t tasks) noexcept:
    """Give the tasks even work, judging by some columns. In a full or shuffled matrix, the first
    ones have far more entries below the diagonal than the last.
    """
    cdef double[SAMPLES + 1] before
    cdef int64_t k, j, below, task = 1
    before[0] = 0
    for k in range(SAMPLES):
        j = A.n * k // SAMPLES
        below = A.start[j + 1] - lower_bound(A.index, A.start[j], A.start[j + 1], <int32_t>j)
        before[k + 1] = before[k] + 1 + min(below, 4 * A.start[A.n] // A.n)  # a hub is no sample
    for k in range(SAMPLES):
        while task < tasks and before[k] * tasks >= before[SAMPLES] * task:
            bounds[task], task = <int32_t>(A.n * k // SAMPLES), task + 1


cdef bint same_columns(Compressed A, Compressed B, int32_t first, int32_t last) noexcept nogil:
    cdef int64_t start = A.start[first], entries = A.start[last] - start
    return (memcmp(A.start + first, B.start + first, 8 * (<size_t>last - first + 1)) == 0
            and memcmp(A.index + start, B.index + start, 4 * entries) == 0)


cdef bint match_run(
    Inspection job, int32_t task, int32_t first, int32_t last, const scalar* data
) noexcept nogil:
    cdef const int64_t* start = job.A.start
    cdef const int32_t* index = job.A.index
    cdef int32_t n = job.A.n, i, j, previous
    cdef int32_t reach = last  # beyond the rows of this run, if its columns are sorted
    cdef int64_t* cursor = job.cursors + <int64_t>task * n
    cdef int64_t p, q, unmatched = 0
    cdef scalar gap
    for j in range(first, last if last < n else first):
        reach = max(reach, min(index[start[j + 1] - 1], n - 1) + 1)
    for i in range(first, reach):
        cursor[i] = start[i]
        if first and index[start[i]] < first:
            cursor[i] = lower_bound(index, start[i], start[i + 1], first)
    for j in range(first, last):
        p = cursor[j]
        if p == start[j + 1] or index[p] != j:
            return False
        unmatched += (p - start[j]) - (start[j + 1] - p - 1)
        if data != NULL:
            job.pivots[j] = real(data[p])
            if not (isfinite(real(data[p]))
                    and 2 * fabs(imag(data[p])) <= job.tolerance * fabs(real(data[p]))):
                return False
            if imag(data[p]) != 0:
                note_uneven(job)
        previous = j
        if j + 4 < last and index[start[j + 1] - 1] > <int64_t>j + FAR_ROWS:
            fetch_mirrors(job.A, data, cursor, j, reach)
        for p in range(p + 1, start[j + 1]):
            i = index[p]
            if i <= previous or i >= reach:
                return False
            previous, q = i, cursor[i]
            if q == start[i + 1] or index[q] != j:
                return False
            cursor[i] = q + 1
            if data != NULL:
                gap = data[p] - conj(data[q])  # NaN unless both are finite
                if gap != 0 and not is_rounding(job, data, gap, i, j):
                    return False
    job.unmatched[task] = unmatched
    return True


cdef inline void fetch_mirrors(
    Compressed A, const scalar* data, const int64_t* cursor, int32_t j, int32_t reach
) noexcept nogil:
    """Ask for the cursors that a later column needs, and for the entries that a nearer one does."""
    cdef int32_t i
    for i in A.index[cursor[j + 4]:A.start[j + 5]]:
        if j < i < reach:
            prefetch(cursor + i)
            prefetch(A.start + i + 1)
    for i in A.index[cursor[j + 2]:A.start[j + 3]]:
        if j < i < reach:
            prefetch(A.index + cursor[i])
            if data != NULL:
                prefetch(data + cursor[i])


cdef inline void note_uneven(Inspection job) noexcept nogil:
    if not shared_read(&job.is_uneven):
        shared_write(&job.is_uneven, 1)


cdef bint is_rounding(
    Inspection job, const scalar* data, scalar gap, int32_t i, int32_t j
) noexcept nogil:
    cdef int64_t p = lower_bound(job.A.index, job.A.start[i], job.A.start[i + 1] - 1, i)
    cdef double scale = sqrt(fabs(real(data[p]))) * sqrt(fabs(job.pivots[j]))
    cdef double size = fabs(real(gap)) if imag(gap) == 0 else hypot(real(gap), imag(gap))
    cdef double own = real(data[p]), other = job.pivots[j]
    note_uneven(job)
    if size <= job.tolerance * scale or (own > 0 and other > 0) or (own < 0 and other < 0):
        return size <= job.tolerance * scale
    # Between the blocks of a saddle point the diagonal bounds nothing. The shorter column serves.
    if job.A.start[i + 1] - job.A.start[i] < job.A.start[j + 1] - job.A.start[j]:
        j = i
    for p in range(job.A.start[j], job.A.start[j + 1]):
        if size <= job.tolerance * max(fabs(real(data[p])), fabs(imag(data[p]))):
            return isfinite(size)
    return False


def first_outside(part, whole):
    """The first entry (row, column) of canonical pattern `part` that `whole` lacks, or None."""
    cdef Compressed A = compressed(part), B = compressed(whole)
    cdef int32_t j
    cdef int64_t p, q
    with nogil:
        for j in range(A.n):
            q = B.start[j]
            for p in range(A.start[j], A.start[j + 1]):
                while q < B.start[j + 1] and B.index[q] < A.index[p]:
                    q += 1
                if q == B.start[j + 1] or B.index[q] != A.index[p]:
                    with gil:
                        return A.index[p], j
    return None

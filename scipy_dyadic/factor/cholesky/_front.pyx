"""Assembly: copy the columns of A into a front, which is a panel while it is being summed.

A packed triangle is no target for a tile, so the top of a front is a column-major block in a
thread's own memory. A column is read whole, without a branch for its two triangles: the entries of
earlier rows all go to one spare place. So `local`, `top` and `x` have room for an index of -1.

Unchecked values are checked meanwhile. One that is not finite makes a pivot fail.
"""

from libc.stdint cimport int32_t, int64_t, uint64_t
from libc.string cimport memset

from ..._plan.panels._layout cimport Structure
from ..._runtime._arrays cimport prefetch, prefetch_column, real, scalar
from ._checksum cimport term_of

cdef enum:
    PREFETCHED = 128  # entries of a column. The processor foresees the rest of a longer one


cdef double scatter_column(Source* M, const Structure* L, int32_t j, scalar* x) noexcept nogil:
    """Copy column j of A, below its diagonal entry, into x by position. Returns that entry."""
    cdef const scalar* entries = <const scalar*>M.entries
    cdef int64_t row = next_row(M, L, j, entries), p, i
    cdef uint64_t checksum = 0
    for p in range(M.A.start[row], M.A.start[row + 1]):
        i = L.position[M.A.index[p]]
        if not M.is_checked:
            checksum += term_of(entries[p], i, j)
        x[max(i, j - 1)] = entries[p]
    cdef double entry = end_column(M, row, j, x[j], checksum)
    x[j - 1] = x[j] = 0
    return entry


cdef void assemble(
    Source* M, const Structure* L, const Front* front, scalar* values, double* diagonal
) noexcept nogil:
    """Fill a front with its entries of A. Other threads may be writing the panel's other rows."""
    cdef scalar* top = <scalar*>front.top
    cdef scalar* below = values + front.panel.block
    cdef int64_t j, split = front.split, start = max(front.start, split)
    if front.start == 0:
        memset(top, 0, sizeof(scalar) * split * front.panel.width)
    for j in range(front.panel.width):
        front.local[front.panel.first - 1] = 0 if j else -1  # which is above the diagonal
        if split == front.panel.height:
            diagonal[j] = assemble_column(M, L, front, j, top + j * split, <scalar*>NULL)
        else:
            memset(below + start - split, 0, sizeof(scalar) * (front.stop - start))
            diagonal[j] = assemble_column(M, L, front, j, top + j * split, below)
            below += front.panel.below


cdef inline double assemble_column(
    Source* M, const Structure* L, const Front* front, int32_t j, scalar* top, scalar* below
) noexcept nogil:
    """Its rows from `split` on go to `below`, unless it has none. Returns its diagonal entry.

    Of the tasks that share a panel, only the first checks it, and has a diagonal.
    """
    cdef const scalar* entries = <const scalar*>M.entries
    cdef int64_t own = front.panel.first + j, spare = front.panel.first - 1
    cdef int64_t row = next_row(M, L, own, entries), p, i
    cdef bint checks = not M.is_checked and front.start == 0
    cdef uint64_t checksum = 0
    for p in range(M.A.start[row], M.A.start[row + 1]):
        i = L.position[M.A.index[p]]
        if checks:
            checksum += term_of(entries[p], i, own)
        i = front.local[max(i, spare)]
        if below == NULL or i < front.split:
            top[i] = entries[p]
        elif front.start <= i < front.stop:
            below[i - front.split] = entries[p]
    cdef double entry = 0 if front.start else end_column(M, row, own, top[j], checksum)
    top[j] = <scalar>entry
    return entry


cdef inline int32_t next_row(
    const Source* M, const Structure* L, int32_t j, const scalar* entries
) noexcept nogil:
    """The caller's row at position j. The columns of A come in no order, so ask for later ones."""
    cdef int64_t p, start, stop
    prefetch_column(M.A, L.order, j, L.n)
    if j < L.n - 6:
        start, stop = M.A.start[L.order[j + 6]], M.A.start[L.order[j + 6] + 1]
        prefetch(entries + start)
        prefetch(entries + stop - 1)
        prefetch(M.A.index + stop - 1)
        for p in range(start + 8, min(stop - 1, start + PREFETCHED), 8):
            prefetch(entries + p)
            prefetch(M.A.index + p)
        if M.diagonal != NULL:
            prefetch(M.diagonal + L.order[j + 6])
    return L.order[j]


cdef inline double end_column(
    Source* M, int32_t row, int32_t j, scalar stored, uint64_t checksum
) noexcept nogil:
    """The diagonal entry to factor, given the stored one and the terms of the whole column."""
    if M.is_checked:
        return M.diagonal[row]
    cdef double entry = real(stored)
    M.checksum += checksum - term_of(<scalar>entry, j, j)  # so an imaginary part stays in it
    if M.diagonal != NULL:
        entry += M.diagonal[row]
    M.in_range &= (M.least < entry) & (entry <= M.most)
    return entry

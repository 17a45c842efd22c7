# A front: the rows of a panel while they are summed from A and the updates. A packed triangle is no
# target for a tile, so the top of a front is a column-major block in a thread's own memory.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from ..._plan.panels._layout cimport Panel, Structure
from ..._runtime._arrays cimport Compressed, prefetch, prefetch_column, scalar


cdef struct Front:
    # One task does the panel's rows start:stop. Those before `split` are summed in `top`, whose
    # columns are that far apart, and the others where they are stored. The split is at the end of
    # the diagonal block; or at the end of a small panel, so that each update has a single target.
    Panel panel
    int32_t start
    int32_t stop
    int32_t split
    void* top
    const int32_t* local  # the place in the panel of each of its rows, by position


cdef struct Source:  # the matrix to factor
    Compressed A
    const void* entries
    const double* diagonal  # by row. It stands in for that of the entries


cdef inline void prefetch_entries(
    const Source* M, const Structure* L, int32_t j, const scalar* entries
) noexcept nogil:
    """The columns of A are read in no order."""
    prefetch_column(M.A, L.order, j, L.n)
    if j < L.n - 6:
        prefetch(M.diagonal + L.order[j + 6])
        prefetch(entries + M.A.start[L.order[j + 6]])
        prefetch(entries + M.A.start[L.order[j + 6] + 1] - 1)


cdef inline double scatter_column(
    Source* M, const Structure* L, int32_t j, scalar* x
) noexcept nogil:
    """Copy column j of A, below its diagonal entry, into x by position. Returns that entry."""
    cdef const scalar* entries = <const scalar*>M.entries
    cdef int32_t row = L.order[j]
    cdef int64_t p
    prefetch_entries(M, L, j, entries)
    for p in range(M.A.start[row], M.A.start[row + 1]):
        x[max(L.position[M.A.index[p]], j)] = entries[p]
    x[j] = 0
    return M.diagonal[row]


cdef inline double assemble_column(
    Source* M, const Structure* L, const Front* front, int32_t j, scalar* top, scalar* below
) noexcept nogil:
    """Copy the front's column j of A over zeros, and return its diagonal entry.

    Its rows from `split` on go to `below`, which is NULL if it has none.
    """
    cdef const scalar* entries = <const scalar*>M.entries
    cdef const int32_t* index = M.A.index
    cdef const int32_t* position = L.position
    cdef const int32_t* local = front.local
    cdef int32_t first = front.panel.first, row = L.order[first + j], i
    cdef int64_t p
    prefetch_entries(M, L, first + j, entries)
    for p in range(M.A.start[row], M.A.start[row + 1]):
        i = local[max(position[index[p]], first)]  # earlier rows land above the diagonal, or on it
        if below == NULL or i < front.split:
            top[i] = entries[p]
        elif front.start <= i < front.stop:
            below[i - front.split] = entries[p]
    top[j] = <scalar>M.diagonal[row]
    return M.diagonal[row]


cdef inline void assemble(
    Source* M, const Structure* L, const Front* front, scalar* values, double* diagonal
) noexcept nogil:
    """Fill a front with its entries of A. Other threads may be writing the panel's other rows."""
    cdef scalar* top = <scalar*>front.top
    cdef scalar* below = values + front.panel.block
    cdef int64_t j, split = front.split, start = max(front.start, split)
    if front.start == 0:
        memset(top, 0, sizeof(scalar) * split * front.panel.width)
    if split == front.panel.height:
        for j in range(front.panel.width):
            diagonal[j] = assemble_column(M, L, front, j, top + j * split, <scalar*>NULL)
        return
    for j in range(front.panel.width):
        memset(below + start - split, 0, sizeof(scalar) * (front.stop - start))
        diagonal[j] = assemble_column(M, L, front, j, top + j * split, below)
        below += front.panel.below

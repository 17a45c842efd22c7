# The matrix to factor, a column at a time. Values that are still unchecked are checked meanwhile:
# for symmetry by a checksum, and the diagonal for its range. Any other entry that is not finite
# makes a pivot fail.

from libc.stdint cimport int32_t, int64_t, uint64_t

from ..._plan.panels._layout cimport Structure
from ..._runtime._arrays cimport Compressed, imag, prefetch, prefetch_column, real, scalar

cdef enum:
    PREFETCHED = 128  # entries of a column. The processor foresees the rest of a longer one
    CACHED = 100_000  # a matrix with fewer entries is in cache anyway


cdef struct Source:  # as one thread reads it
    Compressed A
    const void* entries
    bint is_checked
    const double* diagonal  # by row. Checked, it replaces that of the entries; else it is added
    double least  # an unchecked diagonal entry should be above this,
    double most  # and not above this
    bint in_range  # whether all so far have been
    uint64_t checksum  # of the columns so far: see _checksum.pxd


cdef inline int32_t next_row(
    const Source* M, const Structure* L, int32_t j, const scalar* entries
) noexcept nogil:
    """The caller's row at position j. The columns of A come in no order, so ask for later ones."""
    cdef int64_t p, start, stop
    if j < L.n - 6 and M.A.start[L.n] > CACHED:
        prefetch_column(M.A, L.order, j, L.n)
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


cdef inline double end_column(Source* M, int32_t row, scalar stored, uint64_t terms) noexcept nogil:
    """The diagonal entry to factor, given the stored one and the terms of the whole column."""
    if M.is_checked:
        return M.diagonal[row]
    cdef double entry = real(stored)
    M.checksum += terms + (imag(stored) != 0)
    if M.diagonal != NULL:
        entry += M.diagonal[row]
    M.in_range &= (M.least < entry) & (entry <= M.most)
    return entry

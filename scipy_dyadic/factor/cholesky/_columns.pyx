"""Left-looking Cholesky on plain columns, which are too short to repay a front or a kernel.

A column is summed in a dense vector x. That is not as long as the matrix, so that it costs a thread
no memory to speak of: positions wrap around in it. The rare column with two rows in one place is
left to be a front. The entries of earlier rows all go to a spare place, x[-1].
"""

from libc.math cimport sqrt
from libc.stdint cimport int32_t, int64_t, uint16_t, uint64_t

from ..._plan.panels._layout cimport Link, Structure
from ..._runtime._arrays cimport conj, real, scalar, scaled, squared
from ..._runtime._job cimport Job, Worker, shared_write
from .._pivots cimport note_pivot
from ._checksum cimport term_of
from ._signs cimport Signs, floored, is_negative
from ._source cimport Source, end_column, next_row

cdef enum:
    STRETCH = 4096  # columns between two looks for signals
    COLUMN_FLOPS = 2000  # the time of one, for those looks


cdef inline uint16_t place(int64_t position) noexcept nogil:
    return <uint16_t>position


cdef int32_t factor_columns(
    const Columns* C, Job job, Worker* worker, int32_t t, int32_t stop, scalar* values
) except -2 nogil:
    """Any plain columns from panel t on. Returns the next panel, or -1 to abandon the task."""
    cdef Structure L = C.L[0]
    cdef Source M = C.M[0]
    cdef Signs S = C.S[0]
    cdef scalar* x = <scalar*>C.x
    cdef int32_t j, own = C.own if C.done != NULL else 0
    cdef double entry, pivot
    cdef Link link
    stop = min(stop, L.eliminated)
    while t < stop and is_plain(&L, t):
        j = L.first[t]
        pivot = entry = scatter_column(&M, &L, j, x)
        for link in L.links[L.link_start[t]:L.link_start[t + 1]]:
            if link.source < own and job.wait(worker, C.done + link.source, 1):
                return -1
            pivot -= update_column(&L, &S, link, values, x)
        if S.signs:
            pivot = floored(&S, j, pivot)
        if not real(<scalar>pivot) > 0:
            C.M[0], C.pivots.failed = M, j
            return -1
        pivot = store_column(&L, t, pivot, is_negative(&S, j), x, values)
        note_pivot(&C.pivots.weakest, pivot, entry, j)
        if C.done != NULL:
            shared_write(C.done + t, 1)
        t += 1
        if t % STRETCH == 0 and job.spend(worker, STRETCH * COLUMN_FLOPS):
            return -1
    C.M[0] = M
    return t


cdef inline bint is_plain(const Structure* L, int32_t t) noexcept nogil:
    cdef int64_t j = L.first[t], start = L.row_start[t], stop = L.row_start[t + 1], p, q
    if L.first[t + 1] != j + 1 or stop - start >= PLAIN_ROWS:
        return False
    if start == stop or L.rows[stop - 1] - j < WINDOW:
        return True
    for p in range(start, stop):
        if place(L.rows[p]) == place(j):
            return False
        for q in range(start, p):
            if place(L.rows[p]) == place(L.rows[q]):
                return False
    return True


cdef inline double scatter_column(
    Source* M, const Structure* L, int64_t j, scalar* x
) noexcept nogil:
    """Copy column j of A, below its diagonal entry, into x. Returns that entry."""
    cdef const scalar* entries = <const scalar*>M.entries
    cdef int64_t row = next_row(M, L, j, entries), p, i
    cdef uint64_t checksum = 0
    for p in range(M.A.start[row], M.A.start[row + 1]):
        i = L.position[M.A.index[p]]
        if not M.is_checked:
            checksum += term_of(entries[p], i, j)
        x[place(i) | (i - j) >> 63] = entries[p]  # that is -1 if i < j, without a branch
    cdef double entry = end_column(M, row, x[place(j)], checksum)
    x[place(j)] = 0
    return entry


cdef inline double update_column(
    const Structure* L, const Signs* S, Link link, const scalar* values, scalar* x
) noexcept nogil:
    """Subtract from x what an earlier panel gives. Returns what the pivot loses."""
    cdef int64_t s = link.source, j = L.first[s + 1] - 1, stop = L.row_start[s + 1], p
    cdef int64_t start = L.row_start[s] + link.start
    cdef const scalar* column = values + L.offset[s + 1] - stop  # its last one, by place in `rows`
    cdef scalar weight
    cdef double loss = -0.0  # which a compiler need not add
    while True:
        if is_negative(S, j):
            weight, loss = -conj(column[start]), loss - squared(column[start])
        else:
            weight, loss = conj(column[start]), loss + squared(column[start])
        for p in range(start + 1, stop):
            x[place(L.rows[p])] = x[place(L.rows[p])] - column[p] * weight
        if j == L.first[s]:
            return loss
        j, column = j - 1, column - (stop - L.row_start[s])


cdef inline double store_column(
    const Structure* L, int32_t t, double square, bint is_negated, scalar* x, scalar* values
) noexcept nogil:
    """Move the column out of x, divided by the root of its pivot. Returns that root."""
    cdef double root = sqrt(square), sign = -1 if is_negated else 1
    # The next column often waits for this one, so the division does not wait for the root.
    cdef double reciprocal = sign / square * root if 1e-300 < square < 1e300 else sign / root
    cdef scalar* column = values + L.offset[t] + 1 - L.row_start[t]
    cdef int64_t p
    values[L.offset[t]] = <scalar>root
    for p in range(L.row_start[t], L.row_start[t + 1]):
        column[p], x[place(L.rows[p])] = scaled(x[place(L.rows[p])], reciprocal), 0
    return root

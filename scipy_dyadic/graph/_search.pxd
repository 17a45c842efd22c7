from libc.stdint cimport int32_t

from .._runtime._arrays cimport Compressed


cdef inline int32_t ball(
    const Compressed* A, int32_t row, int32_t order, int32_t* rows, int32_t* level
) noexcept nogil:
    """List D_row(order) in `rows`, outskirt by outskirt, and return its size.

    `level` must be 0 on entry, and becomes 1 + the outskirt number of each listed row.
    """
    cdef int32_t head = 0, size = 1, v, u
    rows[0], level[row] = row, 1
    while head < size and level[rows[head]] <= order:
        v = rows[head]
        head += 1
        for u in A.index[A.start[v]:A.start[v + 1]]:
            if not level[u]:
                rows[size], level[u] = u, level[v] + 1
                size += 1
    return size

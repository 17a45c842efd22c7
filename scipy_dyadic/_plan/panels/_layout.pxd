cimport cython
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena


cdef struct Link:
    # Panel `source` updates a later one, whose columns it meets from its row `start` on.
    int32_t source
    int32_t start


cdef struct Structure:
    # Panel s is the columns first[s]:first[s + 1] of L = R^H, stored column-major from offset[s]:
    # the diagonal block, whose upper triangle means nothing, and then the rows
    # rows[row_start[s]:row_start[s + 1]], ascending. Its links ascend by source, unless all panels
    # are single columns.
    int32_t n
    int32_t panels
    int32_t eliminated  # panels from here on only collect a Schur complement
    int32_t tallest
    int32_t widest
    const int32_t* order  # the caller's row at each position
    const int32_t* position
    const int32_t* first
    const int32_t* panel_of
    const int64_t* offset
    const int64_t* row_start
    const int32_t* rows
    const int64_t* link_start
    const Link* links


cdef struct Panel:
    int32_t first
    int32_t width
    int32_t below
    int32_t height
    int64_t offset
    const int32_t* rows


@cython.final
cdef class Layout:
    cdef Structure L
    cdef Arena arena
    cdef readonly object order, position, first, panel_of, offset, row_start, rows


cdef inline Panel panel_at(const Structure* L, int32_t s) noexcept nogil:
    cdef Panel panel
    panel.first = L.first[s]
    panel.width = L.first[s + 1] - panel.first
    panel.below = <int32_t>(L.row_start[s + 1] - L.row_start[s])
    panel.height = panel.width + panel.below
    panel.offset = L.offset[s]
    panel.rows = L.rows + L.row_start[s]
    return panel


cdef inline int32_t parent_of(const Structure* L, int32_t s) noexcept nogil:
    return L.panel_of[L.rows[L.row_start[s]]] if L.row_start[s] < L.row_start[s + 1] else -1


cdef inline int32_t row_at(const Panel* panel, int32_t i) noexcept nogil:
    return panel.first + i if i < panel.width else panel.rows[i - panel.width]


cdef inline int32_t rows_before(const Panel* panel, int32_t start, int32_t limit) noexcept nogil:
    """Where the panel's rows, from `start` on, reach `limit`."""
    if panel.below == 0 or panel.rows[panel.below - 1] < limit:
        return panel.below
    while panel.rows[start] < limit:
        start += 1
    return start


cdef inline void map_rows(const Panel* panel, int32_t* local) noexcept nogil:
    """Set local[i] to the place of row i in the panel."""
    cdef int32_t i
    for i in range(panel.width):
        local[panel.first + i] = i
    for i in range(panel.below):
        local[panel.rows[i]] = panel.width + i

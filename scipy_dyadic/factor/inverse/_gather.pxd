# Dense blocks of the selected inverse Z, which is stored as the factor is.

from libc.stdint cimport int32_t, int64_t

from ..._runtime._arrays cimport conj, lower_bound, scalar
from ..._plan.panels._layout cimport Panel, Structure, below_of, panel_at, rows_before, top_of

cdef enum:
    GATHERED = 96  # columns at a time; their top square is mirrored within the cache


cdef inline void gather(
    const Structure* L, const Panel* panel, int32_t start, int32_t stop, const scalar* inverse,
    scalar* G, int32_t* places,
) noexcept nogil:
    """G = Z[rows[start:], rows[start:stop]], for rows that all lie in one panel."""
    cdef int64_t step = panel.below - start, columns = stop - start
    cdef int32_t begin = start, own, end, i, j
    cdef const scalar* column
    cdef Panel above
    while begin < stop:
        above = panel_at(L, L.panel_of[panel.rows[begin]])
        own = rows_before(panel, begin, above.first + above.width)
        end = min(stop, own)
        find_places(panel, own, &above, places)
        for j in range(begin, end):
            column = inverse + top_of(&above, panel.rows[j] - above.first)
            for i in range(j, own):
                put(G, step, i - start, j - start, columns, column[panel.rows[i] - above.first])
            column = inverse + below_of(&above, panel.rows[j] - above.first)
            for i in range(own, panel.below):
                put(G, step, i - start, j - start, columns, column[places[i]])
        begin = end


cdef inline void put(
    scalar* G, int64_t step, int64_t i, int64_t j, int64_t columns, scalar entry
) noexcept nogil:
    """An entry of the lower triangle; and its mirror image, if that is within the columns."""
    if i < columns:
        G[i * step + j] = conj(entry)
    G[j * step + i] = entry


cdef inline void find_places(
    const Panel* panel, int32_t begin, const Panel* above, int32_t* places
) noexcept nogil:
    """Where the panel's rows from `begin` on, which all are below `above`, stand there."""
    cdef int32_t i, row, at = 0
    for i in range(begin, panel.below):
        row = panel.rows[i]
        if above.rows[at] != row:  # rows differ, so it is at most this many places on
            at = <int32_t>lower_bound(
                above.rows, at + 1, min(<int64_t>at + row - above.rows[at], above.below), row
            )
        places[i] = at
        at += 1

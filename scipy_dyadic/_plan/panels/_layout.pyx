"""Where each entry of the factor is stored, and which panels update which.

The rows below a panel follow from one fact: row i lies below every panel on the tree paths that
climb from its entries in A up to its own panel. A panel's parent holds its first such row. So if
the rows are taken in ascending order, every path is known by the time that it is climbed, and each
panel gets its rows sorted.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport (
    Compressed, are_twins, compressed, ints, longs, new_ints, new_longs, prefetch_column,
)


cdef struct Found:  # of one panel, so far
    int64_t end  # of its rows
    int32_t parent  # or -1
    int32_t reached_by  # the latest row whose climb passed it


cdef struct Climb:
    Compressed A
    const int32_t* panel_of_row  # by the caller's number
    Found* found  # by panel
    int32_t* feet  # the panels from which the current row climbs
    int32_t* reached  # and all that it passes
    int64_t* links  # the number that each panel gets


@cython.final
cdef class Layout:
    """The rows of each panel follow from the pattern, the order and the panels' columns.

    `below` must hold their exact numbers, or ValueError is raised; so a layout is sound whatever
    file its arguments came from. Panels from `eliminated` on are dense, and update no others.
    """

    def __init__(self, pattern, order, first, below, int32_t eliminated):
        cdef Structure* L = &self.L
        self.arena, self.order, self.first = Arena(), order, first
        L.n, L.panels, L.eliminated = len(order), len(below), eliminated
        L.order, L.first = ints(order), ints(first)
        cdef bint are_columns = L.panels == L.n
        self.position, self.panel_of = new_ints(L.n), first[:L.n] if are_columns else new_ints(L.n)
        number_columns(L, ints(self.position), ints(self.panel_of))
        self.offset, self.row_start = new_longs(L.panels + 1), new_longs(L.panels + 1)
        measure_panels(L, ints(below), longs(self.offset), longs(self.row_start))
        self.rows = new_ints(L.row_start[L.panels])
        cdef int32_t* rows = ints(self.rows)
        cdef Compressed A = compressed(pattern)
        cdef int64_t* link_start = <int64_t*>self.arena.zeros(8 * (<int64_t>L.panels + 2))
        L.rows = rows
        with nogil:
            if not find_rows(L, A, rows, link_start + 2, self.arena):
                raise ValueError("the panels do not fit the pattern")
            list_dense_rows(L, rows)
            link_panels(L, link_start, self.arena)

    @property
    def widest(self):
        return self.L.widest

    @property
    def tallest(self):
        return self.L.tallest


cdef void number_columns(Structure* L, int32_t* position, int32_t* panel_of) noexcept nogil:
    cdef int32_t s, j
    for s in range(L.panels):
        for j in range(L.first[s], L.first[s + 1]):
            position[L.order[j]] = j
            if L.panels < L.n:
                panel_of[j] = s
    L.position, L.panel_of = position, panel_of


cdef void measure_panels(
    Structure* L, const int32_t* below, int64_t* offset, int64_t* row_start
) noexcept nogil:
    cdef int32_t s, width
    offset[0] = row_start[0] = 0
    for s in range(L.panels):
        width = L.first[s + 1] - L.first[s]
        row_start[s + 1] = row_start[s] + below[s]
        offset[s + 1] = offset[s] + triangle_size(width) + <int64_t>width * below[s]
        L.tallest, L.widest = max(L.tallest, width + below[s]), max(L.widest, width)
    L.offset, L.row_start = offset, row_start


cdef int find_rows(
    const Structure* L, Compressed A, int32_t* rows, int64_t* links, Arena arena
) except -1 nogil:
    """List the rows below each eliminated panel, and count the links to each.

    Returns whether the rows just fill their room.
    """
    cdef void* mark = arena.mark()
    cdef Found* found = <Found*>arena.take(sizeof(Found) * <int64_t>L.panels)
    cdef Climb climb = Climb(
        A, panels_of_rows(L, arena), found, arena.ints(L.n + 1), arena.ints(L.panels), links
    )
    cdef int32_t s, i, count = 0
    cdef bint fits = True
    for s in range(L.panels):
        found[s] = Found(L.row_start[s], -1, -1)
    for i in range(L.n):
        prefetch_column(A, L.order, i, L.n)
        if i == L.first[L.panel_of[i]] or not are_twins(A, L.order[i - 1], L.order[i]):
            count = panels_above_entries(L, &climb, i)  # twins in one panel reach the same ones
        if not append_row(L, &climb, count, i, rows):
            return False
    for s in range(L.eliminated):
        fits &= found[s].end == L.row_start[s + 1]
    arena.release(mark)
    return fits


cdef const int32_t* panels_of_rows(const Structure* L, Arena arena) except NULL nogil:
    if L.panels == L.n:
        return L.position
    cdef int32_t* panel_of_row = arena.ints(L.n)
    cdef int32_t i
    for i in range(L.n):
        panel_of_row[L.order[i]] = L.panel_of[i]
    return panel_of_row


cdef inline int32_t panels_above_entries(
    const Structure* L, const Climb* climb, int32_t i
) noexcept nogil:
    """List in `reached` the panels that have row i below them, and return their number."""
    cdef int32_t own = L.panel_of[i], limit = min(own, L.eliminated), feet = 0, count = 0, s, row
    cdef int32_t first = L.first[own], links = 0
    cdef Found* found = climb.found
    for row in climb.A.index[climb.A.start[L.order[i]]:climb.A.start[L.order[i] + 1]]:
        climb.feet[feet] = climb.panel_of_row[row]
        feet += climb.feet[feet] < limit
    for s in climb.feet[:feet]:
        while s < limit and found[s].reached_by != i:
            if found[s].parent < 0:
                found[s].parent = own
            links += found[s].reached_by < first
            found[s].reached_by, climb.reached[count] = i, s
            count += 1
            s = found[s].parent
    climb.links[own] += links
    return count


cdef inline bint append_row(
    const Structure* L, const Climb* climb, int32_t count, int32_t i, int32_t* rows
) noexcept nogil:
    """Add row i to each panel that it reached. Returns False if one has no room."""
    cdef int32_t s
    for s in climb.reached[:count]:
        if climb.found[s].end == L.row_start[s + 1]:
            return False
        rows[climb.found[s].end] = i
        climb.found[s].end += 1
    return True


cdef void list_dense_rows(const Structure* L, int32_t* rows) noexcept nogil:
    cdef int32_t s
    cdef int64_t p
    for s in range(L.eliminated, L.panels):
        for p in range(L.row_start[s], L.row_start[s + 1]):
            rows[p] = L.first[s + 1] + <int32_t>(p - L.row_start[s])


cdef int link_panels(Structure* L, int64_t* start, Arena arena) except -1 nogil:
    """A counting sort of the links by their target. Panel t gets start[t + 2] of them."""
    cdef int32_t s, t, latest
    cdef int64_t p
    for t in range(L.panels):
        start[t + 2] += start[t + 1]
    cdef Link* links = <Link*>arena.take(sizeof(Link) * start[L.panels + 1])
    for s in range(L.eliminated):
        latest = -1
        for p in range(L.row_start[s], L.row_start[s + 1]):
            t = L.panel_of[L.rows[p]]
            if t != latest:
                links[start[t + 1]], latest = Link(s, <int32_t>(p - L.row_start[s])), t
                start[t + 1] += 1
    L.link_start, L.links = start, links
    return 0

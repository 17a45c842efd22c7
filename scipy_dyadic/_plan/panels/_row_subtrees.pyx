"""Symbolic factorization by row subtrees: the layout of given panels, from the pattern alone.

Row i of L is a subtree of the elimination tree: the paths from its entries in A up to i (chapter 4
of Davis's "Direct Methods for Sparse Linear Systems"). Here the nodes are panels, and the tree is
built on the way, since a panel's parent holds the first row below it. Rows are taken in ascending
order, so every path is known by the time that it is climbed, and each panel gets its rows sorted.
"""

from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport (
    Compressed, are_indistinguishable, compressed, ints, new_ints, prefetch_column,
)
from ._layout cimport Extent, Layout, Structure, add_panel, new_layout
from ._links cimport Linker, write_links


cdef struct Found:  # of one panel, so far
    int64_t end  # of its rows
    int32_t parent  # or -1
    int32_t reached_by  # the latest row whose climb passed it


cdef struct Climb:
    Compressed A
    const int32_t* panel_of_row  # by the caller's number
    Found* found  # by panel
    int32_t* starts  # the panels from which the current row climbs
    int32_t* reached  # the panels of its row subtree


def layout_from_pattern(pattern, order, first, below, int32_t eliminated):
    """The layout of these panels. Those from `eliminated` on are dense, and update no others.

    `below` must hold the exact numbers of rows, or ValueError is raised. So a layout is sound
    whatever file its arguments came from.
    """
    cdef const int32_t* starts = ints(first)
    cdef const int32_t* counts = ints(below)
    cdef Extent extent = Extent(0, 0, 0, 0, 0, 0), start = extent
    cdef int32_t s, j
    for s in range(len(below)):
        add_panel(&extent, starts[s + 1] - starts[s], counts[s])
    cdef Layout layout = new_layout(order, new_ints(len(order)), extent)
    cdef Structure* L = &layout.L
    cdef Compressed A = compressed(pattern)
    cdef Arena arena = Arena()
    L.eliminated = eliminated
    with nogil:
        for j in range(L.n):
            (<int32_t*>L.position)[L.order[j]] = j
        layout.set_panels(start, L.panels, starts, counts)
        if not find_rows(L, A, <int32_t*>L.rows, arena):
            raise ValueError("the panels do not fit the pattern")
        list_dense_rows(L, <int32_t*>L.rows)
    arena = None
    cdef Linker linker = Linker(layout, 0, L.panels)
    with nogil:
        linker.count_own()
    write_links(layout, [linker], 1)
    return layout


cdef int find_rows(const Structure* L, Compressed A, int32_t* rows, Arena arena) except -1 nogil:
    """List the rows below each eliminated panel. Returns whether each has just its stated number.
    """
    cdef Found* found = <Found*>arena.take(sizeof(Found) * <int64_t>L.panels)
    cdef Climb climb = Climb(
        A, panels_of_rows(L, arena), found, arena.ints(L.n + 1), arena.ints(L.panels)
    )
    cdef int32_t s, i, count = 0
    cdef bint fits = True
    for s in range(L.panels):
        found[s] = Found(L.row_start[s], -1, -1)
    for i in range(L.n):
        prefetch_column(A, L.order, i, L.n)
        # Indistinguishable rows of one panel have the same row subtree.
        if i == L.first[L.panel_of[i]] or not are_indistinguishable(A, L.order[i - 1], L.order[i]):
            count = panels_above_entries(L, &climb, i)
        if not append_row(L, &climb, count, i, rows):
            return False
    for s in range(L.eliminated):
        fits &= found[s].end == L.row_start[s + 1]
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
    cdef int32_t own = L.panel_of[i], limit = min(own, L.eliminated), paths = 0, count = 0, s, row
    cdef Found* found = climb.found
    for row in climb.A.index[climb.A.start[L.order[i]]:climb.A.start[L.order[i] + 1]]:
        climb.starts[paths] = climb.panel_of_row[row]
        paths += climb.starts[paths] < limit
    for s in climb.starts[:paths]:
        while s < limit and found[s].reached_by != i:
            if found[s].parent < 0:
                found[s].parent = own
            found[s].reached_by, climb.reached[count] = i, s
            count += 1
            s = found[s].parent
    return count


cdef inline bint append_row(
    const Structure* L, const Climb* climb, int32_t count, int32_t i, int32_t* rows
) noexcept nogil:
    """Add row i to each panel that it reached. Returns False if one is full already."""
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

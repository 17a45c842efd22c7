"""Where each entry of the factor is stored, and which panels update which."""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcmp

from .._runtime._arena cimport Arena
from .._runtime._arrays cimport Compressed, compressed, ints, longs, prefetch

import numpy as np

cnp.import_array()


cdef struct Growth:
    int64_t end  # of the rows found so far
    int32_t latest  # row
    int32_t parent


@cython.final
cdef class Layout:
    """The rows of each panel follow from the pattern, the order and the panels' columns.

    `below` must hold their exact numbers, or ValueError is raised; so a layout is sound whatever
    file its arguments came from. Panels from `eliminated` on are dense, and update no others.
    """

    def __init__(self, pattern, order, first, below, int32_t eliminated):
        cdef int32_t n = len(order), panels = len(below), s, j, width
        self.order, self.first = order, first
        self.position, self.panel_of = np.empty(n, np.int32), np.empty(n, np.int32)
        self.offset, self.row_start = np.zeros(panels + 1, np.int64), np.zeros(panels + 1, np.int64)
        cdef int32_t* position = ints(self.position)
        cdef int32_t* panel_of = ints(self.panel_of)
        cdef int64_t* offset = longs(self.offset)
        cdef int64_t* row_start = longs(self.row_start)
        cdef const int32_t* counts = ints(below)
        self.arena = Arena()
        self.L = Structure(
            n, panels, eliminated, 0, 0, ints(order), position,
            ints(first), panel_of, offset, row_start, NULL, NULL, NULL,
        )
        for s in range(panels):
            width = self.L.first[s + 1] - self.L.first[s]
            row_start[s + 1] = row_start[s] + counts[s]
            offset[s + 1] = offset[s] + <int64_t>width * (width + counts[s])
            self.L.tallest = max(self.L.tallest, width + counts[s])
            self.L.widest = max(self.L.widest, width)
            for j in range(self.L.first[s], self.L.first[s + 1]):
                position[self.L.order[j]], panel_of[j] = j, s
        self.rows = np.empty(row_start[panels], np.int32)
        cdef int32_t* rows = ints(self.rows)
        cdef int64_t* link_start = <int64_t*>self.arena.zeros(8 * (<int64_t>panels + 2))
        cdef Compressed A = compressed(pattern)
        self.L.rows = rows
        with nogil:
            self._find_rows(A, rows, link_start + 2)
            self._link(link_start)

    @property
    def widest(self):
        return self.L.widest

    @property
    def tallest(self):
        return self.L.tallest

    cdef int _find_rows(self, Compressed A, int32_t* rows, int64_t* links) except -1 nogil:
        """Row i is in each panel on the paths from its entries up to its own. Counts links too."""
        cdef const Structure* L = &self.L
        cdef void* mark = self.arena.mark()
        cdef Growth* growth = <Growth*>self.arena.take(sizeof(Growth) * <int64_t>L.panels)
        cdef int32_t* panel_of_row = self.arena.ints(A.n)
        cdef int32_t* stack = self.arena.ints(A.n + 1)
        cdef int32_t* reached = self.arena.ints(L.panels)
        cdef int32_t s, t, i, k, entries, found = 0
        cdef int64_t p, start, length, before = 0, previous_length = 0
        cdef bint fits = True
        for s in range(L.panels):
            growth[s] = Growth(L.row_start[s], -1, -1)
        for i in range(A.n):
            panel_of_row[L.order[i]] = L.panel_of[i]
        for i in range(A.n):
            if i + 4 < A.n:
                prefetch(A.index + A.start[L.order[i + 4]])
            t, start = L.panel_of[i], A.start[L.order[i]]
            length = A.start[L.order[i] + 1] - start
            if (i == L.first[t] or length != previous_length or A.index[start] != A.index[before]
                    or memcmp(A.index + start, A.index + before, 4 * length)):
                entries = found = 0  # else a twin of the row before, which reaches the same panels
                for p in range(start, start + length):
                    stack[entries] = panel_of_row[A.index[p]]
                    entries += stack[entries] < t
                for k in range(entries):
                    s = stack[k]
                    while s < t and s < L.eliminated and growth[s].latest != i:
                        if growth[s].parent < 0:
                            growth[s].parent = t
                        links[t] += growth[s].latest < L.first[t]
                        growth[s].latest, reached[found] = i, s
                        found += 1
                        s = growth[s].parent
            before, previous_length = start, length
            for k in range(found):
                s = reached[k]
                if growth[s].end == L.row_start[s + 1]:
                    fits = False
                else:
                    rows[growth[s].end] = i
                    growth[s].end += 1
        for s in range(L.eliminated):
            fits &= growth[s].end == L.row_start[s + 1]
        for s in range(L.eliminated, L.panels):
            for p in range(L.row_start[s], L.row_start[s + 1]):
                rows[p] = L.first[s + 1] + <int32_t>(p - L.row_start[s])
        self.arena.release(mark)
        if not fits:
            with gil:
                raise ValueError("the panels do not fit the pattern")
        return 0

    cdef int _link(self, int64_t* link_start) except -1 nogil:
        """Fill in the links. On entry, link_start[t + 2] holds the number that panel t has."""
        cdef int32_t s, t, i
        cdef Panel panel
        for t in range(self.L.panels):
            link_start[t + 2] += link_start[t + 1]
        cdef Link* links = <Link*>self.arena.take(sizeof(Link) * link_start[self.L.panels + 1])
        for s in range(self.L.eliminated):
            panel, i = panel_at(&self.L, s), 0
            while i < panel.below:
                t = self.L.panel_of[panel.rows[i]]
                links[link_start[t + 1]] = Link(s, i)
                link_start[t + 1] += 1
                i = rows_before(&panel, i + 1, self.L.first[t + 1])
        self.L.link_start, self.L.links = link_start, links
        return 0

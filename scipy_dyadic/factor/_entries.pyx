"""Which entry of the factor is stored where."""

from libc.stdint cimport int32_t, int64_t

from .._runtime._arrays cimport ints, longs, lower_bound
from .._plan.panels._layout cimport Layout, Panel, Structure, panel_at, row_at

import numpy as np


def stored_rows(Layout layout):
    """The row of each stored value, or -1 above the diagonal."""
    cdef const Structure* L = &layout.L
    result = np.empty(L.offset[L.panels], np.int32)
    cdef int32_t* rows = ints(result)
    cdef int32_t s, i, j
    cdef Panel panel
    with nogil:
        for s in range(L.panels):
            panel = panel_at(L, s)
            for j in range(panel.width):
                for i in range(panel.height):
                    rows[i] = row_at(&panel, i) if i >= j else -1
                rows += panel.height
    return result


def locate(Layout layout, rows, cols):
    """Where the entry of each pair of rows is stored, in either triangle; -1 if nowhere."""
    cdef const Structure* L = &layout.L
    cdef int64_t count = len(rows), k, at
    result = np.empty(count, np.int64)
    cdef int64_t* offsets = longs(result)
    cdef const int32_t* first = ints(rows)
    cdef const int32_t* second = ints(cols)
    cdef int32_t i, j
    cdef Panel panel
    with nogil:
        for k in range(count):
            i, j = L.position[first[k]], L.position[second[k]]
            i, j = max(i, j), min(i, j)
            panel = panel_at(L, L.panel_of[j])
            at = i - panel.first
            if at >= panel.width:
                at = panel.width + lower_bound(panel.rows, 0, panel.below, i)
            offsets[k] = -1
            if at < panel.height and row_at(&panel, <int32_t>at) == i:
                offsets[k] = panel.offset + <int64_t>(j - panel.first) * panel.height + at
    return result

"""Single entries of the inverse, by solves that visit only the tree paths above them."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, scalars
from ..._plan.panels._layout cimport Layout, Panel, Structure, panel_at, parent_of
from ..solve._sweep cimport Sweep, backward_step, forward_step, sweep_of

import numpy as np

cnp.import_array()

cdef enum:
    BATCH = 16  # columns solved together; neighbors share most of their paths
    ABOVE_COLUMN = 1
    ABOVE_ROW = 2


def inverse_entries(Layout layout, values, rows, cols):
    """Z[rows, cols], for positions in the layout's order, sorted by column."""
    cdef Arena arena = Arena()
    cdef const Structure* L = &layout.L
    cdef Sweep sweep = sweep_of(L, values, 0, BATCH, arena)
    result, unit = np.empty(len(rows), values.dtype), np.ones(1, values.dtype)
    cdef char* out = <char*>scalars(result, sweep.dense.precision)
    cdef const void* one = scalars(unit, sweep.dense.precision)
    cdef const int32_t* row = ints(rows)
    cdef const int32_t* col = ints(cols)
    cdef char* marks = <char*>arena.take(L.panels)
    cdef int64_t total = len(rows), start = 0, stop, k
    cdef int32_t* slot = arena.ints(total)
    while start < total:
        with nogil:
            memset(marks, 0, L.panels)
            slot[start], stop = 0, start + 1
            while stop < total and slot[stop - 1] + (col[stop] != col[stop - 1]) < BATCH:
                slot[stop] = slot[stop - 1] + (col[stop] != col[stop - 1])
                stop += 1
            for k in range(start, stop):
                open_path(&sweep, marks, row[k], ABOVE_ROW)
                open_path(&sweep, marks, col[k], ABOVE_COLUMN)
                memcpy(element(&sweep, col[k], slot[k]), one, sweep.itemsize)
            solve_marked(&sweep, marks)
            for k in range(start, stop):
                memcpy(out + k * sweep.itemsize, element(&sweep, row[k], slot[k]), sweep.itemsize)
        PyErr_CheckSignals()
        start = stop
    return result.conj()  # as a sweep holds them


cdef inline char* element(const Sweep* sweep, int64_t row, int32_t slot) noexcept nogil:
    return sweep.x + sweep.itemsize * (row * sweep.step + slot)


cdef void open_path(const Sweep* sweep, char* marks, int32_t row, char mark) noexcept nogil:
    """Mark the panels from a row up to its root, and zero the vectors on those newly reached."""
    cdef const Structure* L = sweep.L
    cdef int32_t s = L.panel_of[row]
    while s >= 0 and not marks[s] & mark:
        if not marks[s]:
            memset(element(sweep, L.first[s], 0), 0,
                   sweep.itemsize * sweep.step * (L.first[s + 1] - L.first[s]))
        marks[s] |= mark
        s = parent_of(L, s)


cdef void solve_marked(const Sweep* sweep, const char* marks) noexcept nogil:
    cdef int32_t s
    cdef Panel panel
    for s in range(sweep.L.panels):
        if marks[s] & ABOVE_COLUMN:
            panel = panel_at(sweep.L, s)
            forward_step(sweep, &panel)
    for s in range(sweep.L.panels - 1, -1, -1):
        if marks[s] & ABOVE_ROW:
            panel = panel_at(sweep.L, s)
            backward_step(sweep, &panel)

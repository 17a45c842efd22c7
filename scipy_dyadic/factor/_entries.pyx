"""Read a factor entry by entry: to multiply by it, to list it, or to recover A from it."""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from .._runtime._arena cimport Arena
from .._runtime._arrays cimport (
    COMPLEX64, FLOAT32, FLOAT64, Compressed, Precision, compressed, complex64, complex128, conj, ints,
    longs, lower_bound, precision_of, scalar, scalars,
)
from .._plan.panels._layout cimport Layout, Panel, Structure, map_rows, panel_at

import numpy as np

cnp.import_array()


cdef inline int32_t row_at(const Panel* panel, int32_t i) noexcept nogil:
    return panel.first + i if i < panel.width else panel.rows[i - panel.width]


def multiply(Layout layout, values, x, bint adjoint):
    """L x or L^H x, for C-ordered vectors in the layout's order."""
    cdef Precision precision = precision_of(values)
    cdef int64_t count = x.shape[1] if x.ndim == 2 else 1
    result = np.zeros_like(x)
    cdef void* L = scalars(values, precision)
    cdef void* X = scalars(x, precision)
    cdef void* Y = scalars(result, precision)
    with nogil:
        if precision == FLOAT32:
            product(&layout.L, <float*>L, <float*>X, <float*>Y, count, adjoint)
        elif precision == FLOAT64:
            product(&layout.L, <double*>L, <double*>X, <double*>Y, count, adjoint)
        elif precision == COMPLEX64:
            product(&layout.L, <complex64*>L, <complex64*>X, <complex64*>Y, count, adjoint)
        else:
            product(&layout.L, <complex128*>L, <complex128*>X, <complex128*>Y, count, adjoint)
    return result


cdef void product(
    const Structure* L, const scalar* values, const scalar* x, scalar* y, int64_t count,
    bint adjoint,
) noexcept nogil:
    cdef int32_t s, i, j
    cdef int64_t k, to, source
    cdef scalar entry
    cdef Panel panel
    for s in range(L.panels):
        panel = panel_at(L, s)
        for j in range(panel.width):
            for i in range(j, panel.height):
                entry = values[panel.offset + <int64_t>j * panel.height + i]
                to, source = row_at(&panel, i) * count, (panel.first + j) * count
                if adjoint:
                    to, source, entry = source, to, conj(entry)
                for k in range(count):
                    y[to + k] = y[to + k] + entry * x[source + k]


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


def recover(Layout layout, values, pattern):
    """The entries of L L^H on a pattern in the caller's numbering."""
    cdef Precision precision = precision_of(values)
    cdef Compressed A = compressed(pattern)
    result = np.zeros(len(pattern.indices), values.dtype)
    cdef Arena arena = Arena()
    cdef int32_t* local = arena.filled(A.n, 0)
    cdef void* L = scalars(values, precision)
    cdef void* out = scalars(result, precision)
    with nogil:
        if precision == FLOAT32:
            gram(&layout.L, <float*>L, A, <float*>out, local)
        elif precision == FLOAT64:
            gram(&layout.L, <double*>L, A, <double*>out, local)
        elif precision == COMPLEX64:
            gram(&layout.L, <complex64*>L, A, <complex64*>out, local)
        else:
            gram(&layout.L, <complex128*>L, A, <complex128*>out, local)
    return result


cdef void gram(
    const Structure* L, const scalar* values, Compressed A, scalar* out, int32_t* local
) noexcept nogil:
    cdef int32_t s, i, j, row, column
    cdef int64_t p, k
    cdef const scalar* block
    cdef const scalar* own
    cdef scalar total
    cdef Panel panel
    for s in range(L.panels):
        panel = panel_at(L, s)
        block = values + panel.offset
        map_rows(&panel, local)
        for j in range(panel.height):
            column = L.order[row_at(&panel, j)]
            for p in range(A.start[column], A.start[column + 1]):
                row = L.position[A.index[p]]
                i = local[row]
                if i < panel.height and row_at(&panel, i) == row:
                    total = 0
                    for k in range(min(i + 1, j + 1, panel.width)):
                        own = block + k * panel.height
                        total = total + own[i] * conj(own[j])
                    out[p] = out[p] + total

"""Turn the factor of A into that of A + c c^H or A - c c^H, by rotations along one tree path."""

cimport numpy as cnp
from cpython.exc cimport PyErr_CheckSignals
from libc.math cimport hypot, sqrt
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport (
    COMPLEX64, FLOAT32, FLOAT64, Compressed, Precision, compressed, complex64, complex128, conj,
    precision_of, real, scalar, scalars, scaled, squared,
)
from ..._plan.panels._layout cimport Layout, Panel, Structure, panel_at, parent_of

cnp.import_array()


cdef struct Rotation:
    const Structure* L
    void* values
    void* vector  # by position, and all zero between columns of C
    void* local  # its part on the current panel's rows
    bint downdate
    int32_t weakest  # position of the pivot that shrank most
    double weakest_ratio  # of its square to what that was; not positive after a failure


def path_entries(Layout layout, starts):
    """The stored entries on the paths above these positions, counted once for each path."""
    cdef const Structure* L = &layout.L
    cdef int32_t s
    cdef double total = 0
    for start in starts:
        s = L.panel_of[<int32_t>start]
        while s >= 0:
            total += L.offset[s + 1] - L.offset[s]
            s = parent_of(L, s)
    return total


def rotate(Layout layout, values, pattern, entries, bint downdate):
    """Apply each column of C, whose rows are ascending positions within the first one's panel.

    Returns the least ratio of a squared pivot to its former value, and that pivot's position.
    """
    cdef Precision precision = precision_of(values)
    cdef Compressed C = compressed(pattern)
    cdef void* data = scalars(entries, precision)
    cdef Arena arena = Arena()
    cdef int64_t itemsize = values.itemsize
    cdef Rotation state = Rotation(
        &layout.L, scalars(values, precision), arena.zeros(itemsize * layout.L.n),
        arena.take(itemsize * layout.L.tallest), downdate, 0, 1,
    )
    cdef int32_t k
    for k in range(C.n):
        with nogil:
            if precision == FLOAT32:
                rotate_path(&state, C, k, <float*>data)
            elif precision == FLOAT64:
                rotate_path(&state, C, k, <double*>data)
            elif precision == COMPLEX64:
                rotate_path(&state, C, k, <complex64*>data)
            else:
                rotate_path(&state, C, k, <complex128*>data)
        if not state.weakest_ratio > 0:
            break
        PyErr_CheckSignals()
    return state.weakest_ratio, state.weakest


cdef void rotate_path(Rotation* state, Compressed C, int32_t k, const scalar* data) noexcept nogil:
    cdef scalar* vector = <scalar*>state.vector
    cdef scalar* local = <scalar*>state.local
    cdef int32_t s = state.L.panel_of[C.index[C.start[k]]], i
    cdef int64_t p
    cdef Panel panel
    for p in range(C.start[k], C.start[k + 1]):
        vector[C.index[p]] = data[p]
    while s >= 0:
        panel = panel_at(state.L, s)
        for i in range(panel.width):
            local[i] = vector[panel.first + i]
            vector[panel.first + i] = 0
        for i in range(panel.below):
            local[panel.width + i] = vector[panel.rows[i]]
        for i in range(panel.width):
            if local[i] != 0 and not rotate_column(state, &panel, i, local):
                return
        for i in range(panel.below):
            vector[panel.rows[i]] = local[panel.width + i]
        s = parent_of(state.L, s)


cdef bint rotate_column(Rotation* state, const Panel* panel, int32_t j, scalar* c) noexcept nogil:
    """Zero c[j] against column j: a plane rotation, or a hyperbolic one in its stable form."""
    cdef scalar* column = <scalar*>state.values + panel.offset + <int64_t>j * panel.height
    cdef double old = real(column[j]), size = sqrt(squared(scaled(c[j], 1 / old)))
    cdef double ratio = (1 - size) * (1 + size) if state.downdate else 1
    if not ratio >= state.weakest_ratio:
        state.weakest_ratio, state.weakest = ratio, panel.first + j
    if not ratio > 0:
        return False
    cdef double growth = sqrt(ratio) if state.downdate else hypot(1, size), shrink = 1 / growth
    cdef scalar sine = scaled(c[j], shrink / old), tangent = scaled(c[j], 1 / old), entry
    cdef int32_t i
    column[j] = <scalar>(old * growth)
    if state.downdate:
        for i in range(j + 1, panel.height):
            column[i] = scaled(column[i], shrink) - conj(sine) * c[i]
            c[i] = scaled(c[i], growth) - tangent * column[i]
    else:
        for i in range(j + 1, panel.height):
            entry = column[i]
            column[i] = scaled(entry, shrink) + conj(sine) * c[i]
            c[i] = scaled(c[i], shrink) - sine * entry
    return True

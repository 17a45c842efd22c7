"""Rank-one update and downdate of a Cholesky factor, along one path of the elimination tree.

For each column j on the path, a rotation of the pair (L[:, j], c) makes c[j] zero. With
t = c[j] / L[j, j], an update to A + c c^H uses a Givens rotation, and multiplies L[j, j] by
sqrt(1 + |t|^2). A downdate uses a hyperbolic rotation, and multiplies it by sqrt(1 - |t|^2). That
is applied in the mixed form, which computes the new c from the new column of L, for stability.
"""

from libc.math cimport hypot, sqrt
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arrays cimport (
    Compressed, compressed, conj, ints, real, scalar, scalars, scaled, squared,
)
from ..._runtime._job cimport Job, Worker
from ..._plan.panels._layout cimport (
    Layout, Panel, Structure, below_of, panel_at, parent_of, top_of,
)
from .._pivots cimport Weakest, note_ratio


def path_entries(Layout layout, starts, double limit):
    """The stored entries on the paths above these positions, counted once for each path.

    The count stops once it is past the limit.
    """
    cdef const Structure* L = &layout.L
    cdef const int32_t* positions = ints(starts)
    cdef int64_t count = len(starts), k
    cdef int32_t s
    cdef double total = 0
    with nogil:
        for k in range(count):
            s = L.panel_of[positions[k]]
            while s >= 0 and total <= limit:
                total += L.offset[s + 1] - L.offset[s]
                s = parent_of(L, s)
    return total


cdef class Rotation(Job):
    """Apply the columns of C in turn.

    The rows of each are ascending positions, and all are rows of the first one's panel: in its
    diagonal block or below it.
    """

    cdef const Structure* L
    cdef Compressed C
    cdef const void* entries
    cdef void* vector  # by position, and all zero between columns of C
    cdef void* local  # its part on the current panel's rows
    cdef bint downdate
    cdef Weakest shrunk
    cdef object inputs

    def __init__(self, Layout layout, values, C, entries, bint downdate):
        super().__init__(C.n, 1)
        self.inputs = layout, C, entries
        self.set_main_array(values)
        self.L, self.C, self.downdate = &layout.L, compressed(C), downdate
        self.entries = scalars(entries, self.precision)
        self.vector = self.arena.zeros(values.itemsize * self.L.n)
        self.local = self.arena.take(values.itemsize * self.L.tallest)
        self.shrunk = Weakest(1, 0)

    @property
    def weakest(self):
        """The least (new L[j, j] / old L[j, j])^2 of any rotation, and its position j."""
        return self.shrunk.ratio, self.shrunk.position

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Rotation

include "../../_runtime/typed_run.pxi"


cdef int run_task(Rotation job, Worker* worker, scalar* values) except -1 nogil:
    """Apply one column of C to each panel on its path to the root."""
    cdef scalar* vector = <scalar*>job.vector
    cdef scalar* local = <scalar*>job.local
    cdef int32_t s = job.L.panel_of[job.C.index[job.C.start[worker.task]]], i
    cdef int64_t p
    cdef Panel panel
    for p in range(job.C.start[worker.task], job.C.start[worker.task + 1]):
        vector[job.C.index[p]] = (<const scalar*>job.entries)[p]
    while s >= 0:
        panel = panel_at(job.L, s)
        for i in range(panel.width):
            local[i] = vector[panel.first + i]
            vector[panel.first + i] = 0
        for i in range(panel.below):
            local[panel.width + i] = vector[panel.rows[i]]
        for i in range(panel.width):
            if local[i] != 0 and not rotate_column(job, &panel, i, local):
                return 1
        for i in range(panel.below):
            vector[panel.rows[i]] = local[panel.width + i]
        job.spend(worker, 30.0 * panel.width * panel.height)
        s = parent_of(job.L, s)
    return 0


cdef bint rotate_column(Rotation job, const Panel* panel, int32_t j, scalar* c) noexcept nogil:
    """Rotate c against column j, to make c[j] zero. False if the pivot would not be positive."""
    cdef scalar* column = <scalar*>job.data + top_of(panel, j)
    cdef double old = real(column[j]), size = sqrt(squared(scaled(c[j], 1 / old)))
    cdef double ratio = (1 - size) * (1 + size) if job.downdate else 1
    note_ratio(&job.shrunk, ratio, panel.first + j)
    if not ratio > 0:
        return False
    cdef double growth = sqrt(ratio) if job.downdate else hypot(1, size)
    cdef scalar sine = scaled(c[j], 1 / growth / old), tangent = scaled(c[j], 1 / old)
    column[j] = <scalar>(old * growth)
    rotate(job.downdate, growth, sine, tangent, panel.width - j - 1, column + j + 1, c + j + 1)
    column = <scalar*>job.data + below_of(panel, j)
    rotate(job.downdate, growth, sine, tangent, panel.below, column, c + panel.width)
    return True


cdef inline void rotate(
    bint downdate, double growth, scalar sine, scalar tangent, int32_t count, scalar* column,
    scalar* c,
) noexcept nogil:
    cdef double shrink = 1 / growth
    cdef scalar entry
    cdef int32_t i
    if downdate:
        for i in range(count):
            column[i] = scaled(column[i], shrink) - conj(sine) * c[i]
            c[i] = scaled(c[i], growth) - tangent * column[i]
    else:
        for i in range(count):
            entry = column[i]
            column[i] = scaled(entry, shrink) + conj(sine) * c[i]
            c[i] = scaled(c[i], shrink) - sine * entry

"""Single entries of the inverse, by solves that visit only the tree paths above them.

Z[i, j] needs the forward steps on the path above j, and the backward steps on the path above i.
The pairs come in batches of up to BATCH distinct columns, which are solved together.
"""

cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memmove, memset

from ..._plan.panels._layout cimport Layout, Panel, Structure, panel_at, parent_of
from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, longs, scalars
from ..._runtime._job cimport Job, Worker
from ..solve._sweep cimport Sweep, backward_step, forward_step, sweep_of

import numpy as np

cnp.import_array()

BATCH = 16  # neighboring columns share most of their paths

# A step takes the time of about this many flops for each entry of its panel, and for the panel.
cdef double ENTRY_FLOPS = 100, PANEL_FLOPS = 400


cdef struct Paths:
    # The panels on some paths are list[first:panels], each before its parent.
    char* listed
    int32_t* list
    int32_t first


cdef class PathSolve(Job):
    """Once prepared, write the conjugate of each pair's entry into `out`. A task is a batch."""

    cdef const Structure* L
    cdef const int32_t* rows
    cdef const int32_t* cols
    cdef const int32_t* slots
    cdef const int64_t* starts
    cdef Paths up, down
    cdef Sweep sweep
    cdef char* out
    cdef const void* one
    cdef object batches, inputs

    def __init__(self, Layout layout, batches):
        super().__init__(len(batches.starts) - 1, 1)
        self.L, self.batches, self.inputs = &layout.L, batches, layout
        self.rows, self.cols = ints(batches.rows), ints(batches.cols)
        self.slots, self.starts = ints(batches.slots), longs(batches.starts)
        self.up, self.down = no_paths(self.L, self.arena), no_paths(self.L, self.arena)

    def flops(self, double limit):
        """The time that it would take. Past the limit, that is judged by the batches so far."""
        cdef int32_t batch = 0
        cdef double total = 0
        with nogil:
            while batch < self.limit and total <= limit:
                total += find_paths(self, batch)
                batch += 1
        return total * self.limit / max(batch, 1)

    def prepare(self, values, out):
        unit = np.ones(1, values.dtype)
        self.inputs = self.inputs, values, out, unit
        self.sweep = sweep_of(self.L, values, 0, BATCH, NULL, self.arena)
        self.out = <char*>scalars(out, self.sweep.dense.precision)
        self.one = scalars(unit, self.sweep.dense.precision)

    cdef int run(self, Worker* worker) except -1 nogil:
        cdef const Sweep* sweep = &self.sweep
        cdef double flops = find_paths(self, worker.task)
        cdef int64_t k
        clear_vectors(sweep, &self.up)
        clear_vectors(sweep, &self.down)
        for k in range(self.starts[worker.task], self.starts[worker.task + 1]):
            memcpy(element(sweep, self.cols[k], self.slots[k]), self.one, sweep.itemsize)
        solve_on(sweep, &self.up, &self.down)
        for k in range(self.starts[worker.task], self.starts[worker.task + 1]):
            memcpy(self.out + k * sweep.itemsize, element(sweep, self.rows[k], self.slots[k]),
                   sweep.itemsize)
        return self.spend(worker, flops)


cdef Paths no_paths(const Structure* L, Arena arena) except *:
    return Paths(<char*>arena.zeros(L.panels), arena.ints(L.panels), L.panels)


cdef double find_paths(PathSolve job, int32_t batch) noexcept nogil:
    """List the paths of a batch, and return the time of their steps."""
    cdef int64_t start = job.starts[batch], count = job.starts[batch + 1] - start
    return (list_paths(job.L, &job.up, job.cols + start, count)
            + list_paths(job.L, &job.down, job.rows + start, count))


cdef double list_paths(
    const Structure* L, Paths* paths, const int32_t* positions, int64_t count
) noexcept nogil:
    """Each path climbs until it meets an earlier one, and so belongs in front of those."""
    cdef int32_t s, position, length
    cdef double flops = 0
    for s in paths.list[paths.first:L.panels]:
        paths.listed[s] = False
    paths.first = L.panels
    for position in positions[:count]:
        s, length = L.panel_of[position], 0
        while s >= 0 and not paths.listed[s]:
            paths.listed[s], paths.list[length] = True, s
            length += 1
            flops += PANEL_FLOPS + ENTRY_FLOPS * (L.offset[s + 1] - L.offset[s])
            s = parent_of(L, s)
        paths.first -= length
        memmove(paths.list + paths.first, paths.list, 4 * <size_t>length)
    return flops


cdef inline char* element(const Sweep* sweep, int64_t position, int32_t slot) noexcept nogil:
    return sweep.x + sweep.itemsize * (position * sweep.step + slot)


cdef void clear_vectors(const Sweep* sweep, const Paths* paths) noexcept nogil:
    cdef const int32_t* first = sweep.L.first
    cdef int32_t s
    for s in paths.list[paths.first:sweep.L.panels]:
        memset(element(sweep, first[s], 0), 0,
               sweep.itemsize * sweep.step * (first[s + 1] - first[s]))


cdef void solve_on(const Sweep* sweep, const Paths* up, const Paths* down) noexcept nogil:
    cdef int32_t k
    cdef Panel panel
    for k in range(up.first, sweep.L.panels):
        panel = panel_at(sweep.L, up.list[k])
        forward_step(sweep, &panel, 0, panel.below)
    for k in range(sweep.L.panels - 1, down.first - 1, -1):
        panel = panel_at(sweep.L, down.list[k])
        backward_step(sweep, &panel, 0, panel.below)

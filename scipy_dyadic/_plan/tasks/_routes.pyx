"""Let the tasks of a solve run side by side, though they update the same rows above them.

Each task gets private stand-ins for the rows of later tasks that it touches. Those tasks add the
stand-ins up in a fixed order, so there is neither a lock nor any dependence on timing.
"""

cimport cython
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arrays cimport ints, lower_bound, new_ints
from ..panels._layout cimport Layout, Structure, parent_of
from ._schedule cimport Schedule, Task

from bisect import bisect

import numpy as np


@cython.final
cdef class Routes:
    def __init__(self, Layout layout, Schedule schedule, int32_t step_rows=0):
        self.L, self.tasks, self.count = layout.L, schedule.tasks, schedule.count
        self.schedule, self.held = schedule, [layout]
        if self.count < 2:
            return
        rows, label = np.empty_like(layout.rows), np.zeros(self.L.n, np.int32)
        spare = new_ints(self.L.n)
        cdef int32_t* exits = ints(spare)
        cdef int32_t k, size, start, stop, stepped, target, end
        cdef bint ends_step
        cdef list ends = sorted([(self.L.first[self.tasks[k].stop], k) for k in range(self.count)])
        real_rows, routes = [], []
        for k in range(self.count):
            size, start, stepped = find_exits(&layout.L, self.tasks[k], ints(label), exits), 0, 0
            spare[:size].sort()
            real_rows.append(spare[:size].copy())
            renumber(&layout.L, self.tasks[k], exits, size, self.stand_ins, ints(label), ints(rows))
            while start < size:
                end, target = ends[bisect(ends, (exits[start], self.count))]
                stop = <int32_t>lower_bound(exits, start, size, end)
                ends_step = stop == size or min(stop - stepped, 2 * (size - stop)) >= step_rows
                routes += k, target, self.stand_ins + start, self.stand_ins + stop, <int>ends_step
                start, stepped = stop, stop if ends_step else stepped
            self.stand_ins += size
        if self.stand_ins > 2**31 - 1 - self.L.n:
            raise OverflowError("too many rows for 32-bit indices")
        by_source = np.array(routes, np.int32).reshape(-1, 5)
        by_target = by_source[:, 1].argsort(kind="stable").astype(np.int32)
        outgoing = by_source[:, 0].searchsorted(range(self.count + 1)).astype(np.int32)
        incoming = by_source[by_target, 1].searchsorted(range(self.count + 1)).astype(np.int32)
        real_row = np.concatenate(real_rows)
        self.held += rows, real_row, by_source, by_target, outgoing, incoming
        self.L.rows, self.real_row = ints(rows), ints(real_row)
        self.by_source, self.by_target = <Route*>ints(by_source), ints(by_target)
        self.outgoing, self.incoming = ints(outgoing), ints(incoming)

    def listed(self):
        """Each route, as a dictionary."""
        count = self.outgoing[self.count] if self.count > 1 else 0
        return [self.by_source[k] for k in range(count)]


cdef int32_t find_exits(const Structure* L, Task task, int32_t* label, int32_t* exits) noexcept:
    """List the rows beyond a task that it touches: those of the roots of its subtrees."""
    cdef int32_t s, row, size = 0
    for s in range(task.start, min(task.stop, L.eliminated)):
        if parent_of(L, s) >= task.stop:
            for row in L.rows[L.row_start[s]:L.row_start[s + 1]]:
                if not label[row]:
                    label[row], exits[size] = 1, row
                    size += 1
    return size


cdef void renumber(
    const Structure* L, Task task, const int32_t* exits, int32_t size, int32_t before,
    int32_t* label, int32_t* rows,
) noexcept:
    cdef int32_t k, limit = L.first[task.stop]
    cdef int64_t p
    for k in range(size):
        label[exits[k]] = L.n + before + k
    for p in range(L.row_start[task.start], L.row_start[task.stop]):
        rows[p] = L.rows[p] if L.rows[p] < limit else label[L.rows[p]]
    for k in range(size):
        label[exits[k]] = 0

"""Let the tasks of a solve run side by side, though they update the same rows above them.

Each task gets private stand-ins for the rows of later tasks that it touches. Those tasks add the
stand-ins up in a fixed order, so there is neither a lock nor any dependence on timing.
"""

cimport cython
cimport numpy as cnp
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arrays cimport ints
from ..panels._layout cimport Layout, Structure, parent_of
from ._schedule cimport Schedule, Task

import numpy as np

cnp.import_array()


@cython.final
cdef class Routes:
    def __init__(self, Layout layout, Schedule schedule, int32_t step_rows=0):
        self.L, self.tasks, self.count = layout.L, schedule.tasks, schedule.count
        self.schedule, self.held = schedule, [layout]
        if self.count < 2:
            return
        rows, label = np.empty_like(layout.rows), np.full(self.L.n, -1, np.int32)
        spare, owner = np.empty((2, self.L.n), np.int32)
        cdef int32_t* task_of = ints(owner)
        cdef int32_t* exits = ints(spare)
        cdef int32_t k, i, size, start, stepped
        cdef bint ends_step
        for k in range(self.count):
            for i in range(self.L.first[self.tasks[k].start], self.L.first[self.tasks[k].stop]):
                task_of[i] = k
        real_rows, routes = [], []
        for k in range(self.count):
            size, start, stepped = find_exits(&layout.L, self.tasks[k], ints(label), exits), 0, 0
            spare[:size].sort()
            real_rows.append(spare[:size].copy())
            renumber(&layout.L, self.tasks[k], exits, size, self.stand_ins, ints(label), ints(rows))
            for i in range(1, size + 1):
                if i == size or task_of[exits[i]] != task_of[exits[start]]:
                    ends_step = i == size or min(i - stepped, 2 * (size - i)) >= step_rows
                    routes += k, task_of[exits[start]], self.stand_ins + start, self.stand_ins + i
                    routes.append(ends_step)
                    start, stepped = i, i if ends_step else stepped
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
                if label[row] < 0:
                    label[row], exits[size] = 0, row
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
        label[exits[k]] = -1

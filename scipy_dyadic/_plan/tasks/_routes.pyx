"""Let the tasks of a solve run side by side, though they update the same rows above them.

Each task gets private stand-ins for the rows of later tasks that it touches. Those tasks add the
stand-ins up in a fixed order, so there is neither a lock nor any dependence on timing.

A task then works on one short vector, its own rows and its stand-ins, which 16 bits can index. All
else that it reads is one stretch of values, and the shapes of its panels, as runs of equal ones.
"""

cimport cython
from libc.stdint cimport UINT16_MAX, int32_t, int64_t, uint16_t

from ..._dense._kernels cimport Run
from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport ints, lower_bound
from ..panels._layout cimport Layout, Structure
from ._schedule cimport Schedule, Task

from bisect import bisect

import numpy as np

MOST_LOCAL_ROWS = UINT16_MAX


@cython.final
cdef class Routes:
    """No task of the schedule has more than MOST_LOCAL_ROWS, unless it is a single panel."""

    def __init__(self, Layout layout, Schedule schedule, int32_t step_rows=0):
        cdef const Structure* L = &layout.L
        self.L, self.layout, self.schedule, self.count = L, layout, schedule, schedule.count
        self.arena = Arena()
        self.shares = <Share*>self.arena.take(sizeof(Share) * <int64_t>self.count)
        self.local_rows = <uint16_t*>self.arena.take(2 * L.row_start[L.panels])
        if self.count == 1:
            self.shares[0] = share_of(L, schedule.tasks[0], 0)
            list_runs(L, self.shares, NULL, self.local_rows, self.arena)
            return
        cdef Arena scratch = Arena()
        cdef int32_t* label = <int32_t*>scratch.zeros(4 * <int64_t>L.n)
        cdef Share* share
        cdef int32_t k, row
        ends = sorted([(L.first[schedule.tasks[k].stop], k) for k in range(self.count)])
        spare, routes, real_rows = np.empty(L.n, np.int32), [None] * self.count, []
        for _, k in ends:
            share = self.shares + k
            share[0] = share_of(L, schedule.tasks[k], self.stand_ins)
            real_rows.append(exits := np.sort(spare[:find_exits(L, share, label, ints(spare))]))
            if len(exits) > 2**31 - 1 - L.n - self.stand_ins:
                raise OverflowError("too many rows for 32-bit indices")
            self.stand_ins = share.after = share.before + len(exits)
            number_exits(share, ints(exits), label)
            if share.stop > share.start + 1 or share.after == share.before:
                list_runs(L, share, label, self.local_rows, self.arena)
            for row in ints(exits)[:share.after - share.before]:
                label[row] = 0
            routes[k] = routes_from(k, share, ints(exits), ends, step_rows)
        self._connect(routes, real_rows)

    cdef int _connect(self, list routes, list real_rows) except -1:
        by_source = np.array([field for own in routes for field in own], np.int32).reshape(-1, 5)
        by_target = by_source[:, 1].argsort(kind="stable").astype(np.int32)
        outgoing = by_source[:, 0].searchsorted(range(self.count + 1)).astype(np.int32)
        incoming = by_source[by_target, 1].searchsorted(range(self.count + 1)).astype(np.int32)
        real_row = np.concatenate(real_rows)
        self.held = real_row, by_source, by_target, outgoing, incoming
        self.by_source, self.by_target = <Route*>ints(by_source), ints(by_target)
        self.real_row, self.outgoing, self.incoming = ints(real_row), ints(outgoing), ints(incoming)
        return 0

    def listed(self):
        """Each route, as a dictionary."""
        count = self.outgoing[self.count] if self.count > 1 else 0
        return [self.by_source[k] for k in range(count)]


cdef Share share_of(const Structure* L, Task task, int32_t before) noexcept:
    cdef int32_t stop = max(task.start, min(task.stop, L.eliminated))
    return Share(task.start, stop, L.first[task.start], L.first[task.stop], before, before, NULL, 0)


cdef int32_t find_exits(
    const Structure* L, const Share* share, int32_t* label, int32_t* exits
) noexcept:
    """List and label the rows beyond a task that it touches: those of the roots of its subtrees."""
    cdef int32_t s, row, size = 0
    for s in range(share.start, share.stop):
        if L.row_start[s] < L.row_start[s + 1] and L.rows[L.row_start[s]] >= share.last:
            for row in L.rows[L.row_start[s]:L.row_start[s + 1]]:
                if not label[row]:
                    label[row], exits[size] = 1, row
                    size += 1
    return size


cdef void number_exits(const Share* share, const int32_t* exits, int32_t* label) noexcept:
    cdef int32_t k
    for k in range(share.after - share.before):
        label[exits[k]] = share.last - share.first + k


cdef int list_runs(
    const Structure* L, Share* share, const int32_t* label, uint16_t* local_rows, Arena arena
) except -1:
    """Give a task its runs and its local rows. `label` has those of its stand-ins."""
    cdef int32_t s, row, count = 0
    cdef int64_t p
    for p in range(L.row_start[share.start], L.row_start[share.stop]):
        row = L.rows[p]
        local_rows[p] = row - share.first if row < share.last else label[row]
    for s in range(share.start, share.stop):
        count += s == share.start or changes_shape(L, s)
    cdef Run* runs = <Run*>arena.take(sizeof(Run) * count)
    share.runs, share.run_count, count = runs, count, 0
    for s in range(share.start, share.stop):
        if s == share.start or changes_shape(L, s):
            runs[count] = Run(0, L.first[s + 1] - L.first[s], L.row_start[s + 1] - L.row_start[s])
            count += 1
        runs[count - 1].count += 1
    return 0


cdef inline bint changes_shape(const Structure* L, int32_t s) noexcept:
    return ((L.first[s + 1] - L.first[s] != L.first[s] - L.first[s - 1])
            | (L.row_start[s + 1] - L.row_start[s] != L.row_start[s] - L.row_start[s - 1]))


cdef list routes_from(
    int32_t task, const Share* share, const int32_t* exits, list ends, int32_t step_rows
):
    """The fields of a task's routes. `ends` has the last position and the number of each task."""
    cdef int32_t size = share.after - share.before, start = 0, stepped = 0, stop, end, target
    cdef bint ends_step
    cdef list fields = []
    while start < size:
        end, target = ends[bisect(ends, (exits[start], len(ends)))]
        stop = <int32_t>lower_bound(exits, start, size, end)
        ends_step = stop == size or min(stop - stepped, 2 * (size - stop)) >= step_rows
        fields += task, target, share.before + start, share.before + stop, <int>ends_step
        start, stepped = stop, stop if ends_step else stepped
    return fields

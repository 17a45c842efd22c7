"""Cut the panels into tasks: whole subtrees below, and chains or single large panels on top.

A schedule does not depend on the number of threads, and no result does.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport doubles, new_doubles
from ..panels._layout cimport Layout, Panel, Structure, panel_at, parent_of, rows_before

import numpy as np


cdef struct Limits:  # see `Schedule`
    double grain
    double heavy
    double most_rows


def factor_costs(Layout layout, double link_cost):
    """The flops that factoring spends on each panel, with `link_cost` for each update."""
    cdef const Structure* L = &layout.L
    costs = np.zeros(L.panels)
    cdef double* cost = doubles(costs)
    cdef int32_t s, t, start, stop
    cdef Panel panel
    with nogil:
        for s in range(L.panels):
            panel, start = panel_at(L, s), 0
            cost[s] += link_cost + <double>panel.width * panel.height * (panel.width + 16)
            while start < panel.below and s < L.eliminated:
                t = L.panel_of[panel.rows[start]]
                stop = rows_before(&panel, start + 1, L.first[t + 1])
                cost[t] += link_cost + (
                    (panel.width + 8.0) * (stop - start) * (2.0 * panel.below - start - stop)
                )
                start = stop
    return costs


def solve_costs(Layout layout, double entry_cost, double panel_cost):
    costs = new_doubles(layout.L.panels)
    cdef double* cost = doubles(costs)
    cdef int32_t s
    for s in range(layout.L.panels):
        cost[s] = panel_cost + entry_cost * (layout.L.offset[s + 1] - layout.L.offset[s])
    return costs


@cython.final
cdef class Schedule:
    """Subtrees that cost up to `grain` stay whole. Above them, a panel that costs `heavy` is a
    task of its own, which can overlap with its parent's; lighter ones run in chains. With
    `part_rows`, such a panel is shared out further if each part is still that heavy. With
    `most_rows`, the panels of a task have no more rows than that together, unless it has just one.
    """

    def __init__(
        self, Layout layout, costs=None, double grain=0, double heavy=INFINITY, int32_t part_rows=0,
        double most_rows=INFINITY,
    ):
        """Without costs, there is just one task."""
        cdef const Structure* L = &layout.L
        self.arena, self.part_rows = Arena(), part_rows
        if costs is None:
            self.count, self.done = 1, (0.0, 1.0)
            self.tasks = <Task*>self.arena.take(sizeof(Task))
            self.tasks[0] = Task(0, L.panels, 0, 1)
            return
        cdef Arena scratch = Arena()
        cdef Task* tasks = <Task*>scratch.take(sizeof(Task) * <int64_t>L.panels)
        cdef const double* cost = doubles(costs)
        cdef int32_t k, count, part, at = 0
        cdef void* mark = scratch.mark()
        with nogil:
            count = cut_tasks(L, cost, Limits(grain, heavy, most_rows), tasks, scratch)
            scratch.release(mark)
        ready, loads, parts = np.zeros(count), np.zeros(count), np.empty(count, np.int32)
        time_tasks(L, cost, tasks, count, doubles(ready), doubles(loads), scratch)
        for k in range(count):
            parts[k] = tasks[k].parts = count_parts(L, tasks[k], cost, heavy, part_rows)
        ranking = ready.argsort(kind="stable")
        shares = (loads / parts / max(loads.sum(), 1))[ranking].repeat(parts[ranking])
        self.count, self.done = len(shares), np.concatenate([[0], shares.cumsum()])
        self.tasks = <Task*>self.arena.take(sizeof(Task) * <int64_t>self.count)
        for k in ranking.tolist():
            for part in range(tasks[k].parts):
                self.tasks[at] = Task(tasks[k].start, tasks[k].stop, part, tasks[k].parts)
                at += 1

    def listed(self):
        """Each task, as a dictionary."""
        return [self.tasks[k] for k in range(self.count)]


cdef int32_t count_parts(
    const Structure* L, Task task, const double* cost, double heavy, int32_t part_rows
) noexcept:
    if not (part_rows and task.stop == task.start + 1 and task.start < L.eliminated):
        return 1
    cdef Panel panel = panel_at(L, task.start)
    cdef int32_t parts = 1 + (panel.below + part_rows - 1) // part_rows
    return parts if panel.width > 1 and cost[task.start] >= heavy * parts else 1


cdef inline int64_t height_of(const Structure* L, int32_t s) noexcept nogil:
    return L.first[s + 1] - L.first[s] + L.row_start[s + 1] - L.row_start[s]


cdef int32_t cut_tasks(
    const Structure* L, const double* cost, Limits limits, Task* tasks, Arena arena
) except -1 nogil:
    cdef double* subtree = <double*>arena.zeros(8 * (<int64_t>L.panels + 1)) + 1
    cdef int32_t* large_children = <int32_t*>arena.zeros(4 * (<int64_t>L.panels + 1)) + 1
    cdef int32_t s, up = -1, unfinished = -1, count = 0
    cdef double grain = limits.grain, load = 0, rows = 0
    cdef double row_cost = 2 * grain / limits.most_rows  # so that whole subtrees keep to that limit
    cdef bint joins
    for s in range(L.panels):
        subtree[s] += max(cost[s], row_cost * height_of(L, s)) if s < L.eliminated else INFINITY
        subtree[parent_of(L, s)] += subtree[s]
        if subtree[s] >= grain:
            large_children[parent_of(L, s)] += 1
    for s in range(L.panels):
        rows += height_of(L, s)
        if s == 0 or s >= L.eliminated or (subtree[s] >= grain) != (subtree[s - 1] >= grain):
            joins = False
        elif subtree[s] >= grain:
            joins = up == s and large_children[s] == 1 and max(cost[s], cost[s - 1]) < limits.heavy
        else:  # a task that is full still finishes the subtrees that it has begun
            joins = max(load, row_cost * rows) < grain / 2 or s <= unfinished
        if not joins or rows > limits.most_rows:
            tasks[count], load, rows = Task(s, s, 0, 1), 0, height_of(L, s)
            count += 1
        load += cost[s]
        tasks[count - 1].stop, up = s + 1, parent_of(L, s)
        if up > unfinished and subtree[up] < grain:
            unfinished = up
    return count


cdef int time_tasks(
    const Structure* L, const double* cost, const Task* tasks, int32_t count, double* ready,
    double* load, Arena arena,
) except -1:
    """The cost of each task, and when it could start if threads were unlimited."""
    cdef double* panel_ready = <double*>arena.zeros(8 * (<int64_t>L.panels + 1)) + 1
    cdef int32_t k, s, up
    for k in range(count):
        for s in range(tasks[k].start, tasks[k].stop):
            load[k] += cost[s]
            ready[k] = max(ready[k], panel_ready[s])
        for s in range(tasks[k].start, tasks[k].stop):
            up = parent_of(L, s)
            if up >= tasks[k].stop:  # so most of the array is never touched
                panel_ready[up] = max(panel_ready[up], ready[k] + load[k])
    return 0

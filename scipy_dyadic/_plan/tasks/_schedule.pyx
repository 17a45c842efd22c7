"""Cut the panels into tasks: whole subtrees below, and chains or single large panels on top.

A schedule does not depend on the number of threads, and no result does.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport doubles
from ..panels._layout cimport Layout, Panel, Structure, panel_at, parent_of, rows_before

import numpy as np


cdef struct Costs:  # of a panel: from the table if there is one, else for itself and each entry
    const double* table
    double panel
    double entry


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
        """`costs` has one for each panel, or is a pair: for any panel, and for each of its entries.

        Without costs, there is just one task.
        """
        cdef const Structure* L = &layout.L
        self.arena, self.part_rows = Arena(), part_rows
        if costs is None:
            self.count, self.done = 1, (0.0, 1.0)
            self.tasks = <Task*>self.arena.take(sizeof(Task))
            self.tasks[0] = Task(0, L.panels, 0, 1)
            return
        cdef Arena scratch = Arena()
        cdef Task* tasks = <Task*>scratch.take(sizeof(Task) * <int64_t>L.panels)
        cdef Costs cost = Costs(NULL, 0, 0)
        if isinstance(costs, tuple):
            cost.panel, cost.entry = costs
        else:
            cost.table = doubles(costs)
        cdef int32_t k, count, part, at = 0
        with nogil:
            count = cut_tasks(L, cost, Limits(grain, heavy, most_rows), tasks, scratch)
        ready, loads, parts = np.zeros(count), np.zeros(count), np.empty(count, np.int32)
        time_tasks(L, cost, tasks, count, doubles(ready), doubles(loads))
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


cdef inline double cost_of(Costs cost, const Structure* L, int32_t s) noexcept nogil:
    if cost.table != NULL:
        return cost.table[s]
    return cost.panel + cost.entry * (L.offset[s + 1] - L.offset[s])


cdef int32_t count_parts(
    const Structure* L, Task task, Costs cost, double heavy, int32_t part_rows
) noexcept:
    if not (part_rows and task.stop == task.start + 1 and task.start < L.eliminated):
        return 1
    cdef Panel panel = panel_at(L, task.start)
    cdef int32_t parts = 1 + (panel.below + part_rows - 1) // part_rows
    return parts if panel.width > 1 and cost_of(cost, L, task.start) >= heavy * parts else 1


cdef inline int64_t height_of(const Structure* L, int32_t s) noexcept nogil:
    return L.first[s + 1] - L.first[s] + L.row_start[s + 1] - L.row_start[s]


cdef int32_t cut_tasks(
    const Structure* L, Costs cost, Limits limits, Task* tasks, Arena arena
) except -1 nogil:
    cdef float* subtree = <float*>arena.zeros(4 * (<int64_t>L.panels + 1)) + 1
    cdef char* large_children = <char*>arena.zeros(<int64_t>L.panels + 1) + 1  # up to 2
    cdef int32_t s, up = -1, unfinished = -1, count = 0
    cdef double grain = limits.grain, load = 0, rows = 0, own, latest = 0
    cdef double row_cost = 2 * grain / limits.most_rows  # so that whole subtrees keep to that limit
    cdef bint joins
    for s in range(L.panels):
        own = max(cost_of(cost, L, s), row_cost * height_of(L, s)) if s < L.eliminated else INFINITY
        up, subtree[s] = parent_of(L, s), subtree[s] + own
        subtree[up] += subtree[s]
        if subtree[s] >= grain and large_children[up] < 2:
            large_children[up] += 1
    for s in range(L.panels):
        own, rows = cost_of(cost, L, s), rows + height_of(L, s)
        if s == 0 or s >= L.eliminated or (subtree[s] >= grain) != (subtree[s - 1] >= grain):
            joins = False
        elif subtree[s] >= grain:
            joins = up == s and large_children[s] == 1 and max(own, latest) < limits.heavy
        else:  # a task that is full still finishes the subtrees that it has begun
            joins = max(load, row_cost * rows) < grain / 2 or s <= unfinished
        if not joins or rows > limits.most_rows:
            tasks[count], load, rows = Task(s, s, 0, 1), 0, height_of(L, s)
            count += 1
        tasks[count - 1].stop, up, load, latest = s + 1, parent_of(L, s), load + own, own
        if up > unfinished and subtree[up] < grain:
            unfinished = up
    return count


cdef void time_tasks(
    const Structure* L, Costs cost, const Task* tasks, int32_t count, double* ready, double* load
) noexcept:
    """The cost of each task, and when it could start if threads were unlimited."""
    cdef int32_t k, s, up, above = 0
    cdef double total
    for k in range(count):
        total = 0
        for s in range(tasks[k].start, tasks[k].stop):
            total += cost_of(cost, L, s)
        load[k] = total
        for s in range(tasks[k].start, tasks[k].stop):
            up = parent_of(L, s)
            if up >= tasks[k].stop:
                if not tasks[above].start <= up < tasks[above].stop:
                    above = task_of(tasks, k + 1, count, up)
                ready[above] = max(ready[above], ready[k] + total)


cdef int32_t task_of(const Task* tasks, int32_t low, int32_t high, int32_t panel) noexcept:
    cdef int32_t middle
    while high - low > 1:
        middle = low + (high - low) // 2
        low, high = (middle, high) if tasks[middle].start <= panel else (low, middle)
    return low

"""Tree parallelism: divide the elimination tree of the panels into tasks for threads.

Whole subtrees are tasks at the bottom, and chains or single large panels above them. A tall panel
is also split by rows (node parallelism). Tasks are listed by their earliest possible start. A
schedule does not depend on the number of threads, and so no result does.
"""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport int32_t, int64_t, uint32_t

from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport doubles, longs, new_doubles
from ..._runtime._calls cimport run_each
from ..panels._layout cimport Layout, Link, Panel, Structure, panel_at, parent_of, rows_before

from itertools import pairwise

import numpy as np

# Total work over the critical path. With less, as in a chain of light tasks, a second thread would
# only wait.
cdef double LEAST_SPEEDUP = 1.15


cdef struct Costs:  # a panel costs table[s], or without a table `panel` + `entry` × its values
    const double* table
    double panel
    double entry


cdef struct Limits:  # see `Schedule`
    double grain
    double heavy
    double most_rows


def factor_costs(Layout layout, double link_cost, int workers=1):
    """The flops that factoring spends on each panel, with `link_cost` for each update."""
    costs = new_doubles(layout.L.panels)
    cdef list stretches = stretches_of(layout)
    cdef Cutter stretch
    for stretch in stretches:
        stretch.table, stretch.link_cost = doubles(costs), link_cost
    run_each(write_costs, stretches[::-1], workers)
    return costs


cdef int write_costs(void* stretch) except -1 nogil:
    cdef const Structure* L = (<Cutter>stretch).L
    cdef double* cost = (<Cutter>stretch).table
    cdef double link_cost = (<Cutter>stretch).link_cost, total, columns
    cdef int32_t t
    cdef Panel panel, source
    cdef Link link
    for t in range((<Cutter>stretch).start, (<Cutter>stretch).stop):
        panel = panel_at(L, t)
        total = link_cost + <double>panel.width * panel.height * (panel.width + 16)
        for link in L.links[L.link_start[t]:L.link_start[t + 1]]:
            source, columns = panel_at(L, link.source), 1
            if panel.width > 1:
                columns = rows_before(&source, link.start + 1, L.first[t + 1]) - link.start
            total += link_cost + (
                (source.width + 8.0) * columns * (2.0 * (source.below - link.start) - columns)
            )
        cost[t] = total
    return 0


@cython.final
cdef class Schedule:
    """Subtrees that cost up to `grain` stay whole. Above them, a panel that costs `heavy` is a
    task of its own, which can overlap with its parent's; lighter ones run in chains. With
    `part_rows`, such a panel is shared out further if each part is still that heavy. With
    `most_rows`, the panels of a task have no more rows than that together, unless it has just one.
    """

    def __init__(
        self, Layout layout, costs=None, double grain=0, double heavy=INFINITY, int32_t part_rows=0,
        double most_rows=INFINITY, int workers=1,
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
        cdef Costs cost
        if isinstance(costs, tuple):
            cost = Costs(NULL, costs[0], costs[1])
        else:
            cost = Costs(doubles(costs), 0, 0)
        cdef list stretches = stretches_of(layout)
        cdef Limits limits = Limits(grain, heavy, most_rows)
        cdef int32_t count = cut_stretches(stretches, cost, limits, workers), k
        cdef Arena scratch = Arena()
        cdef Task* tasks = <Task*>scratch.take(sizeof(Task) * <int64_t>count)
        cdef double* loads = <double*>scratch.take(sizeof(double) * <int64_t>count)
        cdef double total = 0, span = 0
        starts = np.zeros(count)
        cdef double* ready = doubles(starts)
        time_tasks(stretches, tasks, count, ready, loads)
        for k in range(count):
            tasks[k].parts = count_parts(L, tasks[k], cost, heavy, part_rows)
            total, span = total + loads[k], max(span, ready[k] + loads[k])
            self.is_parallel |= cost_of(cost, L, tasks[k].start) >= heavy
        self.is_parallel |= total > LEAST_SPEEDUP * span
        for k in range(count):
            loads[k] /= max(total, 1)
        ranking = starts.argsort(kind="stable").astype(np.int64, copy=False)
        self.list_tasks(tasks, loads, longs(ranking), count)

    cdef int list_tasks(
        self, const Task* tasks, const double* loads, const int64_t* ranking, int32_t count
    ) except -1:
        """List the parts of each task, in the order of `ranking`. The loads add up to 1."""
        cdef int32_t part, at = 0
        cdef int64_t k
        for k in range(count):
            self.count += tasks[k].parts
        self.tasks = <Task*>self.arena.take(sizeof(Task) * <int64_t>self.count)
        self.by_panel, self.done = self.arena.ints(count), np.zeros(self.count + 1)
        cdef double* done = doubles(self.done)
        for k in ranking[:count]:
            self.by_panel[k] = at
            for part in range(tasks[k].parts):
                self.tasks[at] = Task(tasks[k].start, tasks[k].stop, part, tasks[k].parts)
                done[at + 1] = done[at] + loads[k] / tasks[k].parts
                at += 1
        return 0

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


cdef struct Node:  # a panel
    int32_t parent
    int32_t large_children
    float subtree  # its cost


cdef struct Root:  # a panel whose parent is in another task
    int32_t task  # within its stretch
    int32_t parent
    float subtree  # its cost


@cython.final
cdef class Cutter:
    """Prices the panels of one stretch, start:stop, and cuts them into tasks."""

    cdef const Structure* L
    cdef int32_t start, stop
    # For `write_costs`
    cdef double* table
    cdef double link_cost
    # For `cut`
    cdef Costs cost
    cdef Limits limits
    cdef Arena arena, scratch
    cdef Node* nodes  # with one more, for all later panels
    cdef Task* tasks
    cdef double* loads
    cdef int32_t count
    cdef Root* roots
    cdef int32_t root_count

    cdef int make_nodes(self) except -1 nogil:
        self.nodes = <Node*>self.scratch.zeros(sizeof(Node) * (self.stop - self.start + 1LL))
        return 0

    cdef int cut(self) except -1 nogil:
        cdef int64_t size = self.stop - self.start
        if self.nodes == NULL:
            self.make_nodes()
        self.tasks = <Task*>self.arena.take(sizeof(Task) * size)
        self.loads = <double*>self.arena.take(sizeof(double) * size)
        self.roots = <Root*>self.arena.take(sizeof(Root) * size)
        weigh_subtrees(self.L, self.cost, self.limits, self.start, self.stop, self.nodes)
        cut_tasks(self.L, self.cost, self.limits, self.start, self.stop, self.nodes, self)
        list_roots(self.nodes, self.start, self)
        self.scratch.release(NULL)
        return 0


cdef list stretches_of(Layout layout):
    cdef list stretches = []
    cdef Cutter stretch
    for start, stop in pairwise(layout.stretches):
        stretch = Cutter()
        stretch.L, stretch.start, stretch.stop = &layout.L, start, stop
        stretches.append(stretch)
    return stretches


cdef int cut_stretch(void* stretch) except -1 nogil:
    return (<Cutter>stretch).cut()


cdef int32_t cut_stretches(list stretches, Costs cost, Limits limits, int workers) except -1:
    """Divide each stretch into tasks, and count those.

    Only the last stretch has panels whose children are in other stretches.
    """
    cdef list subtrees = stretches[:len(stretches) - 1]
    cdef Cutter top = stretches[len(subtrees)], other
    cdef Root root
    cdef int32_t count = 0
    for other in stretches:
        other.cost, other.limits, other.arena, other.scratch = cost, limits, Arena(), Arena()
    run_each(cut_stretch, subtrees, workers)
    top.make_nodes()
    for other in subtrees:
        count += other.count
        for root in other.roots[:other.root_count]:
            if root.parent >= top.start:
                add_child(top.nodes + (root.parent - top.start), root.subtree, limits.grain)
    run_each(cut_stretch, [top], 1)
    return count + top.count


cdef inline void add_child(Node* parent, float subtree, double grain) noexcept nogil:
    parent.subtree += subtree
    parent.large_children += subtree >= grain


cdef void weigh_subtrees(
    const Structure* L, Costs cost, Limits limits, int32_t start, int32_t stop, Node* nodes
) noexcept nogil:
    cdef double row_cost = 2 * limits.grain / limits.most_rows  # so a subtree keeps to `most_rows`
    cdef Node* node
    cdef int32_t s, up
    for s in range(start, stop):
        node = nodes + (s - start)
        node.parent = parent_of(L, s)
        node.subtree += (
            max(cost_of(cost, L, s), row_cost * height_of(L, s)) if s < L.eliminated else INFINITY
        )
        up = node.parent if <uint32_t>node.parent < <uint32_t>stop else stop
        add_child(nodes + (up - start), node.subtree, limits.grain)


cdef void cut_tasks(
    const Structure* L, Costs cost, Limits limits, int32_t start, int32_t stop, const Node* nodes,
    Cutter result,
) noexcept nogil:
    cdef double grain = limits.grain, load = 0, rows = 0, own, latest = 0
    cdef double row_cost = 2 * grain / limits.most_rows
    cdef int32_t s, up = -1, unfinished = -1, count = 0
    cdef bint joins, is_large, was_large = False
    for s in range(start, stop):
        own, rows = cost_of(cost, L, s), rows + height_of(L, s)
        is_large = nodes[s - start].subtree >= grain
        if s == start or s >= L.eliminated or is_large != was_large:
            joins = False
        elif is_large:
            joins = up == s and nodes[s - start].large_children == 1
            joins &= max(own, latest) < limits.heavy
        else:  # a task that is full still finishes the subtrees that it has begun
            joins = max(load, row_cost * rows) < grain / 2 or s <= unfinished
        if not joins or rows > limits.most_rows:
            result.tasks[count], load, rows = Task(s, s, 0, 1), 0, height_of(L, s)
            count += 1
        up, load, latest, was_large = nodes[s - start].parent, load + own, own, is_large
        result.tasks[count - 1].stop, result.loads[count - 1] = s + 1, load
        if unfinished < up < stop and nodes[up - start].subtree < grain:
            unfinished = up
    result.count = count


cdef void list_roots(const Node* nodes, int32_t start, Cutter result) noexcept nogil:
    cdef int32_t k, count = 0
    cdef Node node
    for k in range(result.count):
        for node in nodes[result.tasks[k].start - start:result.tasks[k].stop - start]:
            if node.parent >= result.tasks[k].stop:
                result.roots[count], count = Root(k, node.parent, node.subtree), count + 1
    result.root_count = count


cdef int time_tasks(
    list stretches, Task* tasks, int32_t count, double* ready, double* load
) except -1:
    """List the tasks, the cost of each, and when it could start if threads were unlimited."""
    cdef Cutter stretch
    cdef Root root
    cdef int32_t k, before = 0, above = 0
    for stretch in stretches:
        for k in range(stretch.count):
            tasks[before + k], load[before + k] = stretch.tasks[k], stretch.loads[k]
        before += stretch.count
    before = 0
    for stretch in stretches:
        for root in stretch.roots[:stretch.root_count]:
            k = before + root.task
            if not tasks[above].start <= root.parent < tasks[above].stop:
                above = task_of(tasks, k + 1, count, root.parent)
            ready[above] = max(ready[above], ready[k] + load[k])
        before += stretch.count
    return 0


cdef int32_t task_of(const Task* tasks, int32_t low, int32_t high, int32_t panel) noexcept:
    cdef int32_t middle
    while high - low > 1:
        middle = low + (high - low) // 2
        low, high = (middle, high) if tasks[middle].start <= panel else (low, middle)
    return low

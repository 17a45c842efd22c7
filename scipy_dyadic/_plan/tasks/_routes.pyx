"""The communication plan of a parallel triangular solve, whose tasks update the same later rows.

Each task accumulates into private copies, called *ghost rows*, of the later tasks' rows that it
touches, like the update vectors of a multifrontal solve. A *route* is the ghost rows that one task
has for one other. The target adds them up in a fixed order, so there is neither a lock nor any
dependence on timing.

With one right-hand side, a task then works on one short vector: its own rows and then its ghost
rows. Indices into that are its *local rows*, and take 16 bits. Besides those it reads only
consecutive values of L, and its *runs*: the shapes of its panels (supernodes), run-length encoded.
A task of one panel with ghost rows needs neither, since those are the panel's rows below, in order.
"""

cimport cython
from libc.stdint cimport INT32_MAX, UINT16_MAX, int32_t, int64_t, uint16_t
from libc.string cimport memcpy

from ..._dense._kernels cimport Run
from ..._runtime._arena cimport Arena
from ..._runtime._arrays cimport lower_bound
from ..._runtime._calls cimport run_each
from .._bitmap cimport Bitmap, make_bitmap, set_bit, take_bits
from ..panels._layout cimport Layout, Structure
from ._schedule cimport Schedule, Task

MOST_LOCAL_ROWS = UINT16_MAX

cdef enum:
    # Threads prepare the tasks in batches of about BATCH_ROWS row indices. Each batch needs
    # workspace of length n, so there are at most MOST_BATCHES.
    BATCH_ROWS = 20_000
    MOST_BATCHES = 16


@cython.final
cdef class Routes:
    """The routes between the tasks of a schedule, and each task's `Share` of the factor.

    A task of several panels must have at most MOST_LOCAL_ROWS rows, its ghost rows included. See
    `split_exits` for `step_rows`.
    """

    def __init__(self, Layout layout, Schedule schedule, int32_t step_rows=0, int workers=1):
        cdef const Structure* L = &layout.L
        self.L, self.layout, self.schedule, self.count = L, layout, schedule, schedule.count
        self.arena = Arena()
        self.shares = <Share*>self.arena.take(sizeof(Share) * <int64_t>self.count)
        self.local_rows = <uint16_t*>self.arena.take(2 * L.row_start[L.panels])
        if self.count == 1:
            self.shares[0] = share_of(L, schedule.tasks[0])
            list_runs(L, self.shares, NULL, self.local_rows, self.arena)
            return
        cdef Arena scratch = Arena()
        cdef Exits* exits = <Exits*>scratch.take(sizeof(Exits) * <int64_t>self.count)
        cdef int32_t count = min(1 + L.row_start[L.panels] // BATCH_ROWS, self.count, MOST_BATCHES)
        cdef list batches = [Batch(self, k, count) for k in range(count)]
        cdef Batch batch
        for batch in batches:
            batch.exits = exits
        run_each(share_batch, batches, workers)
        self.arenas = [batch.runs for batch in batches]
        self.number_ghost_rows(exits)
        self.connect(step_rows, scratch)

    cdef int number_ghost_rows(self, const Exits* exits) except -1:
        cdef int32_t task
        for task in self.schedule.by_panel[:self.count]:
            if exits[task].count > INT32_MAX - self.L.n - self.ghost_rows:
                raise OverflowError("too many rows for 32-bit indices")
            self.shares[task].before = self.ghost_rows
            self.shares[task].after = self.ghost_rows = self.ghost_rows + exits[task].count
        cdef int32_t* real_row = self.arena.ints(self.ghost_rows)
        for task in range(self.count):
            memcpy(real_row + self.shares[task].before, exits[task].rows, 4LL * exits[task].count)
        self.real_row = real_row
        return 0

    cdef int connect(self, int32_t step_rows, Arena scratch) except -1:
        """List the routes by source, and index them by target with a counting sort."""
        cdef int32_t count = self.count, task, k
        cdef int32_t* lasts = scratch.ints(count)
        cdef int32_t* outgoing = self.arena.filled(count + 1, 0)
        cdef int32_t* incoming = self.arena.filled(count + 2, 0)
        for k in range(count):
            lasts[k] = self.shares[self.schedule.by_panel[k]].last - 1
        for task in range(count):
            outgoing[task + 1] = outgoing[task] + split_exits(self, task, lasts, step_rows, NULL)
        cdef Route* routes = <Route*>self.arena.take(sizeof(Route) * <int64_t>outgoing[count])
        cdef int32_t* by_target = self.arena.ints(outgoing[count])
        for task in range(count):
            split_exits(self, task, lasts, step_rows, routes + outgoing[task])
        for k in range(outgoing[count]):
            incoming[routes[k].target + 2] += 1
        for task in range(count):
            incoming[task + 2] += incoming[task + 1]
        for k in range(outgoing[count]):
            by_target[incoming[routes[k].target + 1]] = k
            incoming[routes[k].target + 1] += 1
        self.by_source, self.outgoing = routes, outgoing
        self.by_target, self.incoming = by_target, incoming
        return 0

    def listed(self):
        """Each route, as a dictionary."""
        count = self.outgoing[self.count] if self.count > 1 else 0
        return [self.by_source[k] for k in range(count)]


@cython.final
cdef class Batch:
    """Every `step`-th task in the order of their rows, from the `first` on."""

    cdef Routes routes
    cdef int32_t first, step
    cdef Exits* exits  # by task
    cdef Arena runs, lists, scratch  # own the tasks' runs, their exits, and the workspace

    def __init__(self, Routes routes, int32_t first, int32_t step):
        self.routes, self.first, self.step = routes, first, step
        self.runs, self.lists, self.scratch = Arena(), Arena(), Arena()

    cdef int share(self) except -1 nogil:
        """Fill in the tasks' shares, exits, runs and local rows."""
        cdef const Structure* L = self.routes.L
        cdef int32_t* label = self.scratch.ints(L.n)
        cdef int32_t* rows = self.scratch.ints(L.n)
        cdef int32_t k = self.first, task, count, i
        cdef Share* share
        cdef Bitmap bitmap
        make_bitmap(&bitmap, L.n, self.scratch)
        while k < self.routes.count:
            task, k = self.routes.schedule.by_panel[k], k + self.step
            share = self.routes.shares + task
            share[0] = share_of(L, self.routes.schedule.tasks[task])
            count = find_exits(L, share, bitmap, rows)
            self.exits[task] = Exits(self.lists.ints(count), count)
            memcpy(self.exits[task].rows, rows, 4LL * count)
            if share.stop > share.start + 1 or not count:
                for i in range(count):
                    label[rows[i]] = share.last - share.first + i
                list_runs(L, share, label, self.routes.local_rows, self.runs)
        self.scratch.release(NULL)
        return 0


cdef int share_batch(void* batch) except -1 nogil:
    return (<Batch>batch).share()


cdef Share share_of(const Structure* L, Task task) noexcept nogil:
    cdef int32_t stop = max(task.start, min(task.stop, L.eliminated))
    return Share(task.start, stop, L.first[task.start], L.first[task.stop], 0, 0, NULL, 0)


cdef int32_t find_exits(
    const Structure* L, const Share* share, Bitmap bitmap, int32_t* exits
) noexcept nogil:
    """List a task's exits in ascending order, and return their number.

    Only the roots of the task's subtrees are read: in an elimination tree, their patterns contain
    all the exits.
    """
    cdef int32_t s, row
    cdef int64_t start = L.row_start[share.start], size = L.row_start[share.stop] - start
    if share.stop == share.start + 1:
        memcpy(exits, L.rows + start, 4 * size)
        return <int32_t>size
    for s in range(share.start, share.stop):
        if L.row_start[s] < L.row_start[s + 1] and L.rows[L.row_start[s]] >= share.last:
            for row in L.rows[L.row_start[s]:L.row_start[s + 1]]:
                set_bit(bitmap, row)
    return take_bits(bitmap, share.last, L.n - 1, exits)


cdef int list_runs(
    const Structure* L, Share* share, const int32_t* label, uint16_t* local_rows, Arena arena
) except -1 nogil:
    """Write a task's runs, and its panels' row indices as local rows. `label` maps its exits."""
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


cdef inline bint changes_shape(const Structure* L, int32_t s) noexcept nogil:
    return ((L.first[s + 1] - L.first[s] != L.first[s] - L.first[s - 1])
            | (L.row_start[s + 1] - L.row_start[s] != L.row_start[s] - L.row_start[s - 1]))


cdef int32_t split_exits(
    Routes routes, int32_t task, const int32_t* lasts, int32_t step_rows, Route* result
) noexcept:
    """Split a task's exits by owner into routes, and count those. `result` may be NULL.

    `lasts` has the last row of each task, ascending. A step ends once it has `step_rows` rows, if
    at least half as many remain.
    """
    cdef int32_t start = routes.shares[task].before, end = routes.shares[task].after
    cdef int32_t stepped = start, owner = 0, count = 0, stop
    cdef bint ends_step
    while start < end:
        owner = <int32_t>lower_bound(lasts, owner, routes.count, routes.real_row[start])
        stop = <int32_t>lower_bound(routes.real_row, start, end, lasts[owner] + 1)
        ends_step = stop == end or min(stop - stepped, 2 * (end - stop)) >= step_rows
        if result != NULL:
            result[count] = Route(task, routes.schedule.by_panel[owner], start, stop, ends_step)
        start, stepped, count = stop, stop if ends_step else stepped, count + 1
    return count

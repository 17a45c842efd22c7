"""Apply P^H (forward substitution), P (backward substitution), or both, on all threads.

The vectors go in rounds of up to MOST_VECTORS, and a round has four phases:

    LOAD        copy the vectors into the panel order, a share of the rows for each task
    FORWARD     the schedule's tasks, from the leaves up
    BACKWARD    the same tasks, from the root down; each first applies any signs to its rows
    STORE       copy the vectors back

The job's tasks are those of each phase of each round in turn. A task waits until all earlier phases
have ended, and within a sweep for the tasks that it shares rows with. Both come earlier, as a job
requires. But if there are rounds enough, each is one task, and goes *alone* through the same
arithmetic in its thread's own workspace.

With a very sparse factor, fresh memory costs more than the arithmetic. So where the shapes allow, a
single round works *in place*, in the array that it returns.

Solutions decay far from their sources, and subnormal numbers are slow. So the vectors are loaded
times a `boost`, a power of two as large as the significand, and subnormal results are flushed to
zero. What that loses would have underflowed anyway. If they overflow, the caller does without.
"""

cimport numpy as cnp
from libc.stdint cimport int8_t, int32_t, int64_t
from libc.string cimport memcpy, memset

from ..._runtime._arrays cimport address, conj, precision_of, real, scalar, scaled
from ..._runtime._job cimport Job, Worker, flush_subnormals, shared_write
from ..._plan.panels._layout cimport Panel, Structure, panel_at
from ..._plan.tasks._routes cimport Route, Routes
from ._copies cimport Strided, load, store, store_in_place
from ._sweep cimport (
    CACHE_LINE, MOST_VECTORS, Sweep, backward_step, forward_step, sweep_buffer, sweep_of,
)

import numpy as np

cnp.import_array()

cdef enum:
    LOAD, FORWARD, BACKWARD, STORE, PHASES
    MOST_SPARE = 4  # a result may hold on to a stand-in for every so many rows
    SLICE_BYTES = 128  # of each row, at least, for a thread: processors fetch lines in pairs

MOST_COLUMNS = MOST_VECTORS


cdef struct Stage:  # where one of the job's tasks stands
    int32_t round
    int32_t phase
    int32_t part  # which of the phase's tasks it is,
    int32_t parts  # and how many those are
    int32_t first  # the job's number for the phase's first task, which rises from phase to phase


cdef class Substitution(Job):
    """Solve for the columns of `b`, an aligned array of the factor's dtype, into `out`."""

    cdef Sweep* sweeps  # by slot
    cdef Routes routes
    cdef int32_t[PHASES] parts
    cdef int32_t round_tasks
    cdef int32_t columns
    cdef bint alone, in_place
    cdef char* moved  # by task and row, when they are stored in place
    cdef Strided source, result
    cdef int32_t* done  # for each of the schedule's tasks, `first` of its latest backward sweep,
    cdef int32_t* sent  # and for each route, of its latest forward one
    cdef const int8_t* signs  # by position, or NULL
    cdef double boost
    cdef object inputs
    cdef readonly cnp.ndarray out
    cdef readonly int32_t overflowed  # whether any result is not finite

    def __init__(
        self, Routes routes, values, signs, cnp.ndarray b, bint forward, bint backward,
        double boost, int32_t workers,
    ):
        if precision_of(values) != precision_of(b):
            raise TypeError("the vectors must have the factor's dtype")
        self.columns = b.shape[1] if b.ndim == 2 else 1
        cdef int32_t rounds = (self.columns + MOST_VECTORS - 1) // MOST_VECTORS
        self.alone = rounds >= min(workers, 1 + routes.count)
        cdef int32_t copies = 1 if self.alone else 2 * workers
        cdef int32_t stores = self.make_result(b, routes, min(copies, workers)) or copies
        self.parts = [copies, forward * routes.count, backward * routes.count, stores]
        self.round_tasks = copies + self.parts[FORWARD] + self.parts[BACKWARD] + stores
        Job.__init__(self, rounds if self.alone else rounds * self.round_tasks, workers)
        self.routes, self.inputs = routes, (b, signs)
        self.signs = NULL if signs is None else <int8_t*>address(signs, c"i", 1)
        self.hold(values)
        self.boost, self.flush = boost, boost > 1
        self.source, self.result = strided(b), strided(self.out)
        self.sweeps = <Sweep*>self.arena.take(sizeof(Sweep) * self.workers)
        cdef int32_t slot, count = min(self.columns, MOST_VECTORS)
        cdef char* x = self.result.data if self.in_place else NULL
        for slot in range(self.workers):
            if self.alone or slot == 0:
                self.sweeps[slot] = sweep_of(
                    &routes.L, values, routes.stand_ins, count, x, self.arena
                )
            else:
                self.sweeps[slot] = self.sweeps[0]
                self.sweeps[slot].buffer = sweep_buffer(self.sweeps, self.arena)
        if self.in_place:
            self.moved = <char*>self.arena.zeros(<int64_t>stores * routes.L.n)
        if routes.count > 1 and not self.alone:
            self.done = self.arena.filled(routes.count, 0)
            self.sent = self.arena.filled(routes.outgoing[routes.count], 0)

    cdef int make_result(self, cnp.ndarray b, Routes routes, int32_t workers) except -1:
        """Returns the number of tasks that store it in place, or 0."""
        cdef int64_t n = routes.L.n, width = self.columns * b.itemsize
        self.in_place = (self.columns <= MOST_VECTORS and width % CACHE_LINE == 0
                         and routes.stand_ins <= n // MOST_SPARE)
        if not self.in_place:
            self.out = cnp.PyArray_EMPTY(b.ndim, b.shape, cnp.PyArray_TYPE(b), False)
            return 0
        cdef cnp.ndarray room = np.empty((n + routes.stand_ins) * width + SLICE_BYTES, np.uint8)
        self.out = np.ndarray((n, self.columns), b.dtype, room, -<size_t>room.data % SLICE_BYTES)
        return max(1, min(workers, width // SLICE_BYTES))

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Substitution

include "../../_runtime/typed_run.pxi"


cdef Strided strided(cnp.ndarray array) noexcept:
    return Strided(<char*>array.data, array.strides[0], array.strides[1] if array.ndim == 2 else 0)


cdef Stage stage_of(Substitution job, int64_t task) noexcept nogil:
    cdef int32_t phase = LOAD, part = task % job.round_tasks
    while part >= job.parts[phase]:
        part -= job.parts[phase]
        phase += 1
    return Stage(task // job.round_tasks, phase, part, job.parts[phase], task - part)


cdef int run_task(Substitution job, Worker* worker, scalar* values) except -1 nogil:
    cdef int64_t task, tasks = job.round_tasks if job.alone else 1
    cdef Sweep sweep = job.sweeps[worker.slot]
    cdef Stage stage
    for task in range(worker.task * tasks, (worker.task + 1) * tasks):
        stage = stage_of(job, task)
        sweep.count = min(MOST_VECTORS, job.columns - stage.round * MOST_VECTORS)
        if sweep.count == 1:
            sweep.step = 1
        if not job.alone and job.wait(worker, &job.finished, stage.first):
            return 1
        if stage.phase == LOAD or stage.phase == STORE:
            copy_share(job, stage, &sweep, <scalar*>sweep.x)
        elif sweep_task(job, worker, stage, &sweep, <scalar*>sweep.x):
            return 1
    return 0


cdef void copy_share(Substitution job, Stage stage, const Sweep* sweep, scalar* x) noexcept nogil:
    cdef Strided vectors = job.source if stage.phase == LOAD else job.result
    cdef int32_t start = <int64_t>sweep.L.n * stage.part // stage.parts
    cdef int32_t stop = <int64_t>sweep.L.n * (stage.part + 1) // stage.parts
    cdef char* moved
    cdef bint is_finite
    vectors.data += vectors.column_step * stage.round * MOST_VECTORS
    if stage.phase == LOAD:
        load(sweep, x, vectors, start, stop, job.boost)
        return
    flush_subnormals(False)  # a result that is itself subnormal stays so
    if job.in_place:  # its share is of the vectors
        start = sweep.count * stage.part // stage.parts
        stop = sweep.count * (stage.part + 1) // stage.parts
        moved = job.moved + <int64_t>sweep.L.n * stage.part
        is_finite = store_in_place(sweep, x + start, stop - start, moved, 1 / job.boost)
    else:
        is_finite = store(sweep, x, vectors, start, stop, 1 / job.boost)
    if not is_finite:
        shared_write(&job.overflowed, 1)
    flush_subnormals(job.flush)


cdef int sweep_task(
    Substitution job, Worker* worker, Stage stage, const Sweep* sweep, scalar* x
) except -1 nogil:
    cdef int32_t task = stage.part if stage.phase == FORWARD else stage.parts - 1 - stage.part
    cdef int32_t start = job.routes.tasks[task].start
    cdef int32_t stop = max(start, min(job.routes.tasks[task].stop, sweep.L.eliminated))
    if job.signs and stage.phase == BACKWARD:
        apply_signs(job.signs, sweep, x, sweep.L.first[start], sweep.L.first[stop])
    if stage.parts == 1 and stage.phase == FORWARD:
        forward(sweep, x, start, stop)
    elif stage.parts == 1:
        backward(sweep, x, start, stop)
    elif stage.phase == FORWARD:
        if collect(job, worker, sweep, x, task, stage.first):
            return 1
        forward_and_send(job, sweep, x, task, start, stop, stage.first)
    elif fetch_and_backward(job, worker, sweep, x, task, start, stop, stage.first):
        return 1
    return job.spend(
        worker, (sweep.L.offset[stop] - sweep.L.offset[start]) * (30.0 + 2 * sweep.count)
    )


cdef void apply_signs(
    const int8_t* signs, const Sweep* sweep, scalar* x, int64_t start, int64_t stop
) noexcept nogil:
    cdef int64_t i, k
    for i in range(start, stop):
        for k in range(i * sweep.step, i * sweep.step + sweep.count):
            x[k] = scaled(x[k], signs[i])


cdef int collect(
    Substitution job, Worker* worker, const Sweep* sweep, scalar* x, int32_t task, int32_t goal
) except -1 nogil:
    """Clear a task's stand-ins, and add to its rows what earlier tasks have left in theirs."""
    cdef int64_t step = sweep.step, i, k
    cdef scalar* stand_in = x + step * sweep.L.n
    cdef scalar* row
    cdef Route route
    cdef int32_t r
    for route in job.routes.by_source[job.routes.outgoing[task]:job.routes.outgoing[task + 1]]:
        memset(stand_in + step * route.start, 0, sizeof(scalar) * step * (route.stop - route.start))
    for r in job.routes.by_target[job.routes.incoming[task]:job.routes.incoming[task + 1]]:
        if not job.alone and job.wait(worker, job.sent + r, goal):
            return 1
        route = job.routes.by_source[r]
        for i in range(route.start, route.stop):
            row = x + step * job.routes.real_row[i]
            for k in range(sweep.count):
                row[k] = row[k] + stand_in[step * i + k]
    return 0


cdef void forward_and_send(
    Substitution job, const Sweep* sweep, scalar* x, int32_t task, int32_t start, int32_t stop,
    int32_t goal,
) noexcept nogil:
    """A single panel goes in steps. Its stand-ins are just its rows below, in their order."""
    cdef int32_t first = job.routes.outgoing[task], last = job.routes.outgoing[task + 1]
    cdef const Route* routes = job.routes.by_source
    cdef bint in_steps = stop == start + 1 and first < last
    cdef int32_t r, begin = first, base = routes[first].start if in_steps else 0
    cdef Panel panel
    if not in_steps:
        forward(sweep, x, start, stop)
    for r in range(first, last):
        if in_steps and routes[r].ends_step:
            panel = panel_at(sweep.L, start)
            forward_step(sweep, &panel, routes[begin].start - base, routes[r].stop - base)
        while begin <= r and routes[r].ends_step:
            if not job.alone:
                shared_write(job.sent + begin, goal)
            begin += 1


cdef int fetch_and_backward(
    Substitution job, Worker* worker, const Sweep* sweep, scalar* x, int32_t task, int32_t start,
    int32_t stop, int32_t goal,
) except -1 nogil:
    """Its stand-ins get the rows that the tasks above have solved for, the farthest first."""
    cdef int32_t first = job.routes.outgoing[task], last = job.routes.outgoing[task + 1]
    cdef const Route* routes = job.routes.by_source
    cdef bint in_steps = stop == start + 1 and first < last
    cdef int32_t r, end = last - 1, base = routes[first].start if in_steps else 0
    cdef int64_t i
    cdef Panel panel
    for r in range(last - 1, first - 1, -1):
        if not job.alone and job.wait(worker, job.done + routes[r].target, goal):
            return 1
        for i in range(routes[r].start, routes[r].stop):
            copy_row(sweep, x, sweep.L.n + i, job.routes.real_row[i])
        if in_steps and (r == first or routes[r - 1].ends_step):
            panel = panel_at(sweep.L, start)
            backward_step(sweep, &panel, routes[r].start - base, routes[end].stop - base)
            end = r - 1
    if not in_steps:
        backward(sweep, x, start, stop)
    if not job.alone:
        shared_write(job.done + task, goal)
    return 0


cdef inline void copy_row(const Sweep* sweep, scalar* x, int64_t to, int64_t source) noexcept nogil:
    if sweep.count == 1:
        x[to] = x[source]
    else:
        memcpy(x + sweep.step * to, x + sweep.step * source, sizeof(scalar) * sweep.count)


cdef void forward(const Sweep* sweep, scalar* x, int32_t start, int32_t stop) noexcept nogil:
    cdef const Structure* L = sweep.L
    cdef const scalar* values = <const scalar*>sweep.values
    cdef int32_t s
    cdef Panel panel
    if sweep.count == 1 and L.first[stop] == stop:  # plain compressed columns
        for s in range(start, stop):
            forward_scalar(values + s, L.rows, L.row_start[s], L.row_start[s + 1], x + s, x)
        return
    for s in range(start, stop):
        panel = panel_at(L, s)
        if sweep.count == 1 and panel.width == 1:
            forward_scalar(values + panel.offset, panel.rows, 0, panel.below, x + panel.first, x)
        elif sweep.count > 1 or not is_zero(x + panel.first, panel.width):
            forward_step(sweep, &panel, 0, panel.below)


cdef inline bint is_zero(const scalar* x, int32_t count) noexcept nogil:
    """As a sparse right-hand side is on all but a few paths."""
    cdef int32_t i
    for i in range(count):
        if x[i] != 0:
            return False
    return True


cdef void backward(const Sweep* sweep, scalar* x, int32_t start, int32_t stop) noexcept nogil:
    cdef const Structure* L = sweep.L
    cdef const scalar* values = <const scalar*>sweep.values
    cdef int32_t s
    cdef Panel panel
    if sweep.count == 1 and L.first[stop] == stop:
        for s in range(stop - 1, start - 1, -1):
            backward_scalar(values + s, L.rows, L.row_start[s], L.row_start[s + 1], x + s, x)
        return
    for s in range(stop - 1, start - 1, -1):
        panel = panel_at(L, s)
        if sweep.count == 1 and panel.width == 1:
            backward_scalar(values + panel.offset, panel.rows, 0, panel.below, x + panel.first, x)
        else:
            backward_step(sweep, &panel, 0, panel.below)


cdef inline void forward_scalar(
    const scalar* column, const int32_t* rows, int64_t start, int64_t stop, scalar* own, scalar* x
) noexcept nogil:
    """The forward step of one column, whose pivot is column[start] and whose entries follow."""
    cdef scalar value = scaled(own[0], 1 / real(column[start]))
    cdef int64_t p
    own[0] = value
    for p in range(start, stop):
        x[rows[p]] = x[rows[p]] - column[p + 1] * value


cdef inline void backward_scalar(
    const scalar* column, const int32_t* rows, int64_t start, int64_t stop, scalar* own, scalar* x
) noexcept nogil:
    cdef scalar value = own[0]
    while stop > start:  # the nearest row, the last to be known, comes last
        value = value - conj(column[stop]) * x[rows[stop - 1]]
        stop -= 1
    own[0] = scaled(value, 1 / real(column[start]))

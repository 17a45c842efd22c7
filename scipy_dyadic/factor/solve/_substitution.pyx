"""Apply P^H (forward substitution), P (backward substitution), or both, on all threads.

The vectors go in rounds of up to MOST_VECTORS, and a round has four phases:

    LOAD        copy the vectors into the panel order, a share of the rows for each task
    FORWARD     the schedule's tasks, from the leaves up
    BACKWARD    the same tasks, from the root down; each first applies any signs to its rows
    STORE       copy the vectors back

A single vector has only the sweeps, in which each task copies its own rows. A task that shares no
row with another, as one of whole components does, goes backward at once, while it is in cache.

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

from ..._runtime._arrays cimport address, precision_of, scalar, scaled
from ..._runtime._job cimport Job, Worker, flush_subnormals, shared_write
from ..._plan.tasks._routes cimport Route, Routes, Share
from ._copies cimport Strided, load, load_one, store, store_in_place, store_one
from ._shares cimport own_rows, stand_ins, sweep_panels, sweep_step
from ._sweep cimport CACHE_LINE, MOST_VECTORS, Sweep, sweep_bytes, sweep_of, with_own_buffers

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
    int32_t first  # the job's number for the phase's first task


cdef class Substitution(Job):
    """Solve for the columns of `b`, an aligned array of the factor's dtype, into `out`.

    That is made unless it is given. See `substitute` for `take`.
    """

    cdef Sweep* sweeps  # by slot
    cdef Routes routes
    cdef int32_t[PHASES] parts
    cdef int32_t round_tasks
    cdef int32_t columns
    cdef bint alone, in_place
    cdef char* moved  # by task and row, when they are stored in place
    cdef Strided source, result
    cdef int32_t* done  # for each of the schedule's tasks, the rounds that it has gone backward;
    cdef int32_t* sent  # and for each route, forward
    cdef const int8_t* signs  # by position, or NULL
    cdef double boost
    cdef object inputs
    cdef readonly cnp.ndarray out
    cdef readonly int32_t overflowed  # whether any result is not finite

    def __init__(
        self, Routes routes, values, signs, cnp.ndarray b, bint forward, bint backward,
        double boost, int32_t workers, cnp.ndarray out, take,
    ):
        if precision_of(values) != precision_of(b):
            raise TypeError("the vectors must have the factor's dtype")
        self.columns = b.shape[1] if b.ndim == 2 else 1
        cdef int32_t rounds = (self.columns + MOST_VECTORS - 1) // MOST_VECTORS
        self.alone = rounds >= min(workers, 1 + routes.count)
        cdef int32_t copies = 0 if self.columns == 1 else 1 if self.alone else 2 * workers
        cdef int32_t stores = copies
        self.out = out
        if out is None:
            stores = self.make_result(b, routes, min(copies, workers)) or copies
        self.parts = [copies, forward * routes.count, backward * routes.count, stores]
        self.round_tasks = copies + self.parts[FORWARD] + self.parts[BACKWARD] + stores
        Job.__init__(self, rounds if self.alone else rounds * self.round_tasks, workers)
        self.routes, self.inputs = routes, [b, signs]
        self.signs = NULL if signs is None else <int8_t*>address(signs, c"i", 1)
        self.hold(values)
        self.boost, self.flush = boost, boost > 1
        self.source, self.result = strided(b), strided(self.out)
        self.sweeps = <Sweep*>self.arena.take(sizeof(Sweep) * self.workers)
        cdef int32_t slot, count = min(self.columns, MOST_VECTORS)
        cdef char* x = self.result.data if self.in_place else NULL
        for slot in range(self.workers):
            if self.alone or slot == 0:
                if take is not None:
                    size = sweep_bytes(routes.L.n + routes.stand_ins, count, values.itemsize)
                    self.inputs.append(take(slot, size))
                    x = <char*>address(self.inputs[2 + slot], c"u", 1)
                self.sweeps[slot] = sweep_of(
                    routes.L, values, routes.stand_ins, count, x, self.arena
                )
            else:
                self.sweeps[slot] = with_own_buffers(self.sweeps[0], self.arena)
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
        if stage.phase == FORWARD or stage.phase == BACKWARD:
            if sweep_task(job, worker, stage, &sweep, <scalar*>sweep.x):
                return 1
        elif sweep.count > 1:
            copy_rows(job, stage, &sweep, <scalar*>sweep.x)
    return 0


cdef inline Strided in_round(Strided vectors, Stage stage) noexcept nogil:
    vectors.data += vectors.column_step * stage.round * MOST_VECTORS
    return vectors


cdef void copy_rows(Substitution job, Stage stage, const Sweep* sweep, scalar* x) noexcept nogil:
    cdef int32_t start = <int64_t>sweep.L.n * stage.part // stage.parts
    cdef int32_t stop = <int64_t>sweep.L.n * (stage.part + 1) // stage.parts
    cdef char* moved
    if stage.phase == LOAD:
        load(sweep, x, in_round(job.source, stage), start, stop, job.boost)
        return
    flush_subnormals(False)  # a result that is itself subnormal stays so
    if job.in_place:  # its share is of the vectors
        start = sweep.count * stage.part // stage.parts
        stop = sweep.count * (stage.part + 1) // stage.parts
        moved = job.moved + <int64_t>sweep.L.n * stage.part
        end_store(job, store_in_place(sweep, x + start, stop - start, moved, 1 / job.boost))
    else:
        end_store(job, store(sweep, x, in_round(job.result, stage), start, stop, 1 / job.boost))


cdef inline void end_store(Substitution job, bint is_finite) noexcept nogil:
    if not is_finite:
        shared_write(&job.overflowed, 1)
    flush_subnormals(job.flush)


cdef int sweep_task(
    Substitution job, Worker* worker, Stage stage, const Sweep* sweep, scalar* x
) except -1 nogil:
    cdef int32_t task = stage.part if stage.phase == FORWARD else stage.parts - 1 - stage.part
    cdef const Share* share = job.routes.shares + task
    cdef const int32_t* order = sweep.L.order
    cdef bint both = job.parts[FORWARD] and job.parts[BACKWARD]
    cdef bint at_once = both and not has_routes(job.routes, task)
    if at_once and stage.phase == BACKWARD:
        return 0
    x = <scalar*>own_rows(sweep, share)
    if sweep.count == 1 and (stage.phase == FORWARD or not both):
        load_one(order, x, in_round(job.source, stage), share.first, share.last, job.boost)
    if stage.phase == FORWARD and forward(job, worker, sweep, x, task, stage.round + 1):
        return 1
    if (stage.phase == BACKWARD or at_once) and backward(job, worker, sweep, x, task,
                                                         stage.round + 1):
        return 1
    if sweep.count == 1 and (stage.phase == BACKWARD or at_once or not both):
        flush_subnormals(False)
        end_store(job, store_one(
            order, x, in_round(job.result, stage), share.first, share.last, 1 / job.boost
        ))
    cdef int64_t entries = sweep.L.offset[share.stop] - sweep.L.offset[share.start]
    return job.spend(worker, entries * (30.0 + 2 * sweep.count))


cdef inline bint has_routes(Routes routes, int32_t task) noexcept nogil:
    return routes.count > 1 and (routes.outgoing[task] < routes.outgoing[task + 1]
                                 or routes.incoming[task] < routes.incoming[task + 1])


cdef int forward(
    Substitution job, Worker* worker, const Sweep* sweep, scalar* x, int32_t task, int32_t goal
) except -1 nogil:
    """Add what earlier tasks have left in their stand-ins, and leave the updates in its own."""
    cdef const Share* share = job.routes.shares + task
    cdef const Route* routes = job.routes.by_source
    if not has_routes(job.routes, task):
        sweep_panels(sweep, share, job.routes.local_rows, True)
        return 0
    cdef int64_t size = sizeof(scalar) * sweep.step
    cdef int32_t r, begin = job.routes.outgoing[task]
    memset(stand_ins(sweep, share) + size * share.before, 0, size * (share.after - share.before))
    for r in job.routes.by_target[job.routes.incoming[task]:job.routes.incoming[task + 1]]:
        if not job.alone and job.wait(worker, job.sent + r, goal):
            return 1
        collect(job.routes, routes[r], sweep, x)
    if share.runs != NULL:
        sweep_panels(sweep, share, job.routes.local_rows, True)
    for r in range(begin, job.routes.outgoing[task + 1]):
        if share.runs == NULL and routes[r].ends_step:
            sweep_step(sweep, share, routes[begin].start, routes[r].stop, True)
        while begin <= r and routes[r].ends_step:
            if not job.alone:
                shared_write(job.sent + begin, goal)
            begin += 1
    return 0


cdef int backward(
    Substitution job, Worker* worker, const Sweep* sweep, scalar* x, int32_t task, int32_t goal
) except -1 nogil:
    """Its stand-ins get the rows that the tasks above have solved for, the farthest first."""
    cdef const Share* share = job.routes.shares + task
    cdef const Route* routes = job.routes.by_source
    if job.signs:
        apply_signs(job.signs, sweep, x, share.first, sweep.L.first[share.stop])
    if not has_routes(job.routes, task):
        sweep_panels(sweep, share, job.routes.local_rows, False)
        return 0
    cdef int32_t r, first = job.routes.outgoing[task], end = share.after
    for r in range(job.routes.outgoing[task + 1] - 1, first - 1, -1):
        if not job.alone and job.wait(worker, job.done + routes[r].target, goal):
            return 1
        fetch_rows(job.routes, routes[r], sweep, <scalar*>stand_ins(sweep, share))
        if share.runs == NULL and (r == first or routes[r - 1].ends_step):
            sweep_step(sweep, share, routes[r].start, end, False)
            end = routes[r].start
    if share.runs != NULL:
        sweep_panels(sweep, share, job.routes.local_rows, False)
    if not job.alone:
        shared_write(job.done + task, goal)
    return 0


cdef inline void collect(Routes routes, Route route, const Sweep* sweep, scalar* x) noexcept nogil:
    """Add a route's stand-ins to the rows of its target, which are in x."""
    cdef const scalar* held = <scalar*>stand_ins(sweep, routes.shares + route.source)
    cdef int64_t step = sweep.step, i, k
    cdef scalar* row
    for i in range(route.start, route.stop):
        row = x + step * routes.real_row[i]
        if sweep.count == 1:
            row[0] = row[0] + held[i]
        else:
            for k in range(sweep.count):
                row[k] = row[k] + held[step * i + k]


cdef inline void fetch_rows(
    Routes routes, Route route, const Sweep* sweep, scalar* held
) noexcept nogil:
    """Copy those rows to the stand-ins, which are in `held`."""
    cdef const scalar* x = <scalar*>own_rows(sweep, routes.shares + route.target)
    cdef int64_t step = sweep.step, i
    for i in range(route.start, route.stop):
        if sweep.count == 1:
            held[i] = x[routes.real_row[i]]
        else:
            memcpy(held + step * i, x + step * routes.real_row[i], sizeof(scalar) * sweep.count)


cdef void apply_signs(
    const int8_t* signs, const Sweep* sweep, scalar* x, int64_t start, int64_t stop
) noexcept nogil:
    cdef int64_t i, k
    for i in range(start, stop):
        for k in range(i * sweep.step, i * sweep.step + sweep.count):
            x[k] = scaled(x[k], signs[i])

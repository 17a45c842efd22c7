"""Apply P^H (forward substitution), P (backward substitution), or both, on all threads.

The vectors go in rounds of up to MOST_VECTORS, and a round has four phases:

    LOAD        copy the vectors into the panel order, a share of the rows for each task
    FORWARD     the schedule's tasks, from the leaves up
    BACKWARD    the same tasks, from the root down
    STORE       copy the vectors back

The job's tasks are those of each phase of each round in turn. A task waits until all earlier phases
have ended, and within a sweep for the tasks that it shares rows with. Both come earlier, as a job
requires.

Solutions decay far from their sources, and subnormal numbers are slow. So the vectors are loaded
times a `boost`, a power of two as large as the significand, and subnormal results are flushed to
zero. What that loses would have underflowed anyway. If they overflow, the caller does without.
"""

cimport numpy as cnp
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int32_t, int64_t
from libc.string cimport memcpy, memset

from ..._runtime._arrays cimport conj, imag, precision_of, prefetch, real, scalar, scaled
from ..._runtime._job cimport Job, Worker, flush_subnormals, shared_write
from ..._plan.panels._layout cimport Panel, Structure, panel_at
from ..._plan.tasks._routes cimport Route, Routes
from ._sweep cimport Sweep, backward_step, forward_step, sweep_buffer, sweep_of

cnp.import_array()

cdef enum:
    LOAD, FORWARD, BACKWARD, STORE, PHASES
    MOST_VECTORS = 32  # at a time: more would gain no speed, and cost memory

MOST_COLUMNS = MOST_VECTORS


cdef struct Stage:  # where one of the job's tasks stands
    int32_t round
    int32_t phase
    int32_t part  # which of the phase's tasks it is,
    int32_t parts  # and how many those are
    int32_t first  # the job's number for the phase's first task, which rises from phase to phase


cdef struct Strided:
    char* data
    int64_t row_step
    int64_t column_step


cdef class Substitution(Job):
    """Solve for the columns of `b` into `out`: aligned arrays of the factor's dtype."""

    cdef Sweep sweep
    cdef char** buffers
    cdef Routes routes
    cdef int32_t[PHASES] parts
    cdef int32_t round_tasks
    cdef int32_t columns
    cdef Strided source, result
    cdef int32_t* done  # for each of the schedule's tasks, `first` of its latest sweep
    cdef double boost
    cdef object inputs
    cdef readonly int32_t overflowed  # whether any result is not finite

    def __init__(
        self, Routes routes, values, cnp.ndarray b, cnp.ndarray out, bint forward, bint backward,
        double boost, int32_t workers,
    ):
        self.columns = b.shape[1] if b.ndim == 2 else 1
        cdef int32_t rounds = (self.columns + MOST_VECTORS - 1) // MOST_VECTORS
        cdef int32_t copies = 1 if workers == 1 else 2 * workers
        self.parts = [copies, forward * routes.count, backward * routes.count, copies]
        self.round_tasks = 2 * copies + self.parts[FORWARD] + self.parts[BACKWARD]
        Job.__init__(self, rounds * self.round_tasks, workers)
        if not precision_of(values) == precision_of(b) == precision_of(out):
            raise TypeError("the vectors must have the factor's dtype")
        self.routes, self.inputs = routes, (b, out)
        self.hold(values)
        self.boost, self.flush = boost, boost > 1
        self.sweep = sweep_of(
            &routes.L, values, routes.stand_ins, min(self.columns, MOST_VECTORS), self.arena
        )
        self.source, self.result = strided(b), strided(out)
        self.buffers = <char**>self.arena.take(sizeof(char*) * self.workers)
        cdef int32_t slot
        for slot in range(self.workers):
            self.buffers[slot] = sweep_buffer(&self.sweep, self.arena)
        self.done = self.arena.filled(routes.count, 0)

    cdef int run(self, Worker* worker) except -1 nogil:
        return run_typed(self, worker)


ctypedef fused TypedJob:
    Substitution

include "../../_runtime/typed_run.pxi"


cdef Strided strided(cnp.ndarray array) noexcept:
    return Strided(<char*>array.data, array.strides[0], array.strides[1] if array.ndim == 2 else 0)


cdef Stage stage_of(Substitution job, int32_t task) noexcept nogil:
    cdef int32_t phase = LOAD, part = task % job.round_tasks
    while part >= job.parts[phase]:
        part -= job.parts[phase]
        phase += 1
    return Stage(task // job.round_tasks, phase, part, job.parts[phase], task - part)


cdef int run_task(Substitution job, Worker* worker, scalar* values) except -1 nogil:
    cdef Stage stage = stage_of(job, worker.task)
    cdef Sweep sweep = job.sweep
    sweep.buffer = job.buffers[worker.slot]
    sweep.count = min(MOST_VECTORS, job.columns - stage.round * MOST_VECTORS)
    if sweep.count == 1:
        sweep.step = 1
    if job.wait(worker, &job.finished, stage.first):
        return 1
    if stage.phase == FORWARD or stage.phase == BACKWARD:
        return sweep_task(job, worker, stage, &sweep, <scalar*>sweep.x)
    copy_share(job, stage, &sweep, <scalar*>sweep.x)
    return 0


cdef void copy_share(Substitution job, Stage stage, const Sweep* sweep, scalar* x) noexcept nogil:
    cdef Strided vectors = job.source if stage.phase == LOAD else job.result
    cdef int32_t start = <int64_t>sweep.L.n * stage.part // stage.parts
    cdef int32_t stop = <int64_t>sweep.L.n * (stage.part + 1) // stage.parts
    vectors.data += vectors.column_step * stage.round * MOST_VECTORS
    if stage.phase == LOAD:
        load(sweep, x, vectors, start, stop, job.boost)
        return
    flush_subnormals(False)  # a result that is itself subnormal stays so
    if not store(sweep, x, vectors, start, stop, 1 / job.boost):
        shared_write(&job.overflowed, 1)
    flush_subnormals(job.flush)


cdef int sweep_task(
    Substitution job, Worker* worker, Stage stage, const Sweep* sweep, scalar* x
) except -1 nogil:
    cdef int32_t task = stage.part if stage.phase == FORWARD else stage.parts - 1 - stage.part
    cdef int32_t start = job.routes.tasks[task].start
    cdef int32_t stop = max(start, min(job.routes.tasks[task].stop, sweep.L.eliminated))
    if stage.phase == FORWARD:
        if stage.parts > 1 and collect(job, worker, sweep, x, task, stage.first):
            return 1
        forward(sweep, x, start, stop)
    else:
        if stage.parts > 1 and fetch(job, worker, sweep, x, task, stage.first):
            return 1
        backward(sweep, x, start, stop)
    shared_write(job.done + task, stage.first)
    return job.spend(
        worker, (sweep.L.offset[stop] - sweep.L.offset[start]) * (30.0 + 2 * sweep.count)
    )


cdef void load(
    const Sweep* sweep, scalar* x, Strided vectors, int32_t start, int32_t stop, double factor
) noexcept nogil:
    """Copy a share of the caller's rows into the panel order."""
    cdef int64_t i, k
    cdef scalar* ours
    if sweep.count == 1:
        for i in range(start, stop):
            x[i] = scaled((<scalar*>element(vectors, sweep.L.order[i], 0))[0], factor)
        return
    for i in range(start, stop):
        ours = row_of(sweep, x, i, stop)
        for k in range(sweep.count):
            ours[k] = scaled(conj((<scalar*>element(vectors, i, k))[0]), factor)


cdef bint store(
    const Sweep* sweep, scalar* x, Strided vectors, int32_t start, int32_t stop, double factor
) noexcept nogil:
    """Copy them back, and tell whether all are finite."""
    cdef int64_t i, k
    cdef scalar* ours
    cdef bint finite = True
    if sweep.count == 1:
        for i in range(start, stop):
            ours = x + sweep.L.position[i]
            finite &= is_finite(ours[0])
            (<scalar*>element(vectors, i, 0))[0] = scaled(ours[0], factor)
        return finite
    for i in range(start, stop):
        ours = row_of(sweep, x, i, stop)
        for k in range(sweep.count):
            finite &= is_finite(ours[k])
            (<scalar*>element(vectors, i, k))[0] = scaled(conj(ours[k]), factor)
    return finite


cdef inline char* element(Strided vectors, int64_t i, int64_t k) noexcept nogil:
    return vectors.data + i * vectors.row_step + k * vectors.column_step


cdef inline scalar* row_of(const Sweep* sweep, scalar* x, int64_t i, int64_t stop) noexcept nogil:
    """Where the caller's row i is held. A later one is fetched meanwhile."""
    cdef int64_t line
    if i + 8 < stop:
        for line in range(0, sweep.count * <int64_t>sizeof(scalar), 64):
            prefetch(<char*>(x + <int64_t>sweep.L.position[i + 8] * sweep.step) + line)
    return x + <int64_t>sweep.L.position[i] * sweep.step


cdef inline bint is_finite(scalar z) noexcept nogil:
    return (fabs(real(z)) < INFINITY) & (fabs(imag(z)) < INFINITY)


cdef int collect(
    Substitution job, Worker* worker, const Sweep* sweep, scalar* x, int32_t task, int32_t goal
) except -1 nogil:
    """Clear a task's stand-ins, and add to its rows what earlier tasks have left in theirs."""
    cdef int64_t step = sweep.step, i, k
    cdef scalar* stand_in = x + step * sweep.L.n
    cdef scalar* row
    cdef Route route
    for route in job.routes.by_source[job.routes.outgoing[task]:job.routes.outgoing[task + 1]]:
        memset(stand_in + step * route.start, 0, sizeof(scalar) * step * (route.stop - route.start))
    for route in job.routes.by_target[job.routes.incoming[task]:job.routes.incoming[task + 1]]:
        if job.wait(worker, job.done + route.source, goal):
            return 1
        for i in range(route.start, route.stop):
            row = x + step * job.routes.real_row[i]
            for k in range(sweep.count):
                row[k] = row[k] + stand_in[step * i + k]
    return 0


cdef int fetch(
    Substitution job, Worker* worker, const Sweep* sweep, scalar* x, int32_t task, int32_t goal
) except -1 nogil:
    """Copy into a task's stand-ins the rows that the tasks above it have solved for."""
    cdef int64_t step = sweep.step, i
    cdef Route route
    for route in job.routes.by_source[job.routes.outgoing[task]:job.routes.outgoing[task + 1]]:
        if job.wait(worker, job.done + route.target, goal):
            return 1
        for i in range(route.start, route.stop):
            memcpy(x + step * (sweep.L.n + i), x + step * job.routes.real_row[i],
                   sizeof(scalar) * sweep.count)
    return 0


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
        else:
            forward_step(sweep, &panel)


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
            backward_step(sweep, &panel)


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
